import { describe, expect, test } from 'vitest';
import { FairShares } from '../src/otel/sampling/fair-shares.js';
import { expectedEndpoint } from '../src/requests/expected-endpoint.js';

/** Plays traffic on a clock of its own. `rates` gives each endpoint's requests a second, at each second. */
function play(budget: number, seconds: number, rates: (second: number) => Record<string, number>) {
  let nowMs = 0;
  let seed = 1;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  const shares = new FairShares(budget, () => nowMs, random);
  const totals: Record<string, { requests: number; recorded: number; estimate: number }> = {};
  for (let second = 0; second < seconds; second++) {
    const arrivals = Object.entries(rates(second)).flatMap(([key, rate]) =>
      Array.from({ length: Math.floor(rate + random()) }, () => ({ key, atMs: 1000 * (second + random()) })),
    );
    for (const { key, atMs } of arrivals.sort((a, b) => a.atMs - b.atMs)) {
      nowMs = atMs;
      const weight = shares.choose(key);
      const name = key.replace(/-.*/, '');
      totals[name] ??= { requests: 0, recorded: 0, estimate: 0 };
      totals[name].requests++;
      totals[name].recorded += Math.sign(weight);
      totals[name].estimate += weight;
    }
  }
  const all = Object.values(totals);
  return { totals, perSecond: all.reduce((sum, { recorded }) => sum + recorded, 0) / seconds };
}

const error = ({ estimate, requests }) => Math.abs(estimate / requests - 1);

describe('a budget', () => {
  test('is shared equally by busy endpoints, after a rare one has had all that it needs', () => {
    const { totals, perSecond } = play(10, 120, () => ({ hot: 2000, warm: 100, rare: 0.2 }));
    expect(perSecond).toBeCloseTo(10, -0.5);
    expect(totals.hot.recorded / totals.warm.recorded).toBeCloseTo(1, 0.5);
    expect(totals.rare.recorded).toBe(totals.rare.requests);
    for (const each of Object.values(totals)) expect(error(each)).toBeLessThan(0.02);
  });

  test('holds with more endpoints than requests a second', () => {
    const rates = Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`each-${at}`, 3]));
    const { totals, perSecond } = play(5, 600, () => rates);
    expect(perSecond).toBeCloseTo(5, -0.5);
    expect(error(totals.each)).toBeLessThan(0.05);
  });

  test('holds when each request has a path of its own, and a known endpoint keeps its share', () => {
    const slugs = (second) => Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`slug-${second}x${at}`, 1]));
    const { totals, perSecond } = play(5, 200, (second) => ({ rare: 0.3, ...(second > 20 && slugs(second)) }));
    expect(perSecond).toBeLessThan(7);
    expect(totals.rare.recorded / totals.rare.requests).toBeGreaterThan(0.9);
    expect(error(totals.slug)).toBeLessThan(0.05);
  });

  test('follows traffic that comes in waves', () => {
    const { totals, perSecond } = play(10, 300, (second) => ({ wave: second % 30 < 5 ? 3000 : 2 }));
    expect(perSecond).toBeLessThan(10);
    expect(error(totals.wave)).toBeLessThan(0.1);
  });

  test.each([1, 5, 20])('of %d is kept to within a short burst', (budget) => {
    const { totals, perSecond } = play(budget, 10, () => ({ hot: 2000 }));
    expect(perSecond).toBeLessThan(1.6 * budget + 2);
    expect(error(totals.hot)).toBeLessThan(0.2 / Math.sqrt(budget));
  });
});

test('paths that differ only in ids or in the query string are expected to be one endpoint', () => {
  const keyOf = (url: string, method = 'GET') => expectedEndpoint(method, url).key;
  expect(
    ['/v1/users/7/items', '/v1/users/a3f9c/items?page=2', '/v1/users/1234/items'].map((url) => keyOf(url)),
  ).toEqual(Array(3).fill('GET /v1/users/:/items'));
  expect([keyOf('/v2/users/7/items'), keyOf('/v1/users/7/tags'), keyOf('/v1/users/7/items', 'PUT')]).toEqual([
    'GET /v2/users/:/items',
    'GET /v1/users/:/tags',
    'PUT /v1/users/:/items',
  ]);
});
