import { beforeEach, expect, test, vi } from 'vitest';
import { Allowance } from '../src/support/allowance.js';

vi.mock('../src/support/builtins.js', () => ({
  now: () => Date.now(),
  after: (ms, work) => setTimeout(work, ms),
}));
beforeEach(() => {
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

/** How many uses an allowance of ten a second grants, of those that are asked for in ten seconds at this rate. */
function granted(perSecond: number): number {
  const allowance = new Allowance(10);
  let uses = 0;
  for (let asked = 0; asked < 10 * perSecond; asked++) {
    vi.advanceTimersByTime(1000 / perSecond);
    if (allowance.isSpent()) continue;
    allowance.use();
    uses++;
  }
  return uses;
}

test('a quiet process is served in full', () => {
  expect(granted(5)).toBe(50);
});

test.each([20, 1000])('a process that asks %i times a second is held to the limit', (perSecond) => {
  expect(granted(perSecond)).toBeGreaterThan(50);
  expect(granted(perSecond)).toBeLessThanOrEqual(100);
});
