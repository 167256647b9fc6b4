import { afterEach, beforeEach, expect, test } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { advanceHistory } from '../../../analyzer/src/report/history/history.js';
import { observeWindow } from '../../../analyzer/src/report/history/observe-window.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import type { Store } from '../../../analyzer/src/store/store.js';
import { HOUR, hour } from './schedule.ts';
import { add, altered, clean, loop, request } from './traffic.ts';

/** Marks the span at this position as failed. The request's own span is the first. */
function failing(sent, position: number) {
  sent.resourceSpans[0].scopeSpans[0].spans[position].status = { code: 2 };
  return sent;
}

/** What a service sends while its database is down. */
const OUTAGES = {
  'answers 500': (options) => failing(clean(options), 0),
  'hides a failed query': (options) => failing(clean(options), 1),
  'fails in the third turn of its loop': (options) => failing(loop({ ...options, users: 3 }), 4),
  'fails before its first query': (options) => failing(request([], options), 0),
  'answers without a query or an error': (options) => request([], options),
};

let store: Store;
beforeEach(async () => {
  store = await openTemporaryStore();
  const sent = Object.entries(OUTAGES).flatMap(([service, inOutage]) => [
    loop({ service, at: hour(-47.5) }),
    inOutage({ service, at: hour(-46.5) }),
    loop({ service, at: hour(-45.5) }),
    ...[inOutage, clean].map((send) => send({ service, at: hour(-44.5) })),
    inOutage({ service, at: hour(-19.5) }),
    inOutage({ service, at: hour(-18.5) }),
    clean({ service, at: hour(-18.5), endpoint: 'GET /other' }),
    clean({ service, at: hour(-17.5) }),
    ...(service === 'answers 500'
      ? [request([{ 'querytap.notice': 'lost-spans' }], { service, at: hour(-17.5) })]
      : []),
  ]);
  await add(store, ...sent);
});
afterEach(() => store.close());

/** For each of the hours in turn, the services whose finding has each status. */
async function statusesIn(hours: number[], storeAt = (_hour: number) => store) {
  let remembered = [];
  const statuses = [];
  for (const n of hours) {
    const window = { from: new Date(hour(n)), to: new Date(hour(n) + HOUR), config: DEFAULT_CONFIG };
    ({ remembered } = advanceHistory(remembered, await observeWindow(storeAt(n), window)));
    statuses.push(Object.fromEntries(remembered.map(({ service, history }) => [service, history.status])));
  }
  return statuses;
}

const all = (status: string) => Object.fromEntries(Object.keys(OUTAGES).map((service) => [service, status]));

test('an outage resolves nothing, and a request that works does, also from stored verdicts', async () => {
  const expected = ['new', 'ongoing', 'ongoing', 'resolved'].map(all);
  expect(await statusesIn([-48, -47, -46, -45])).toEqual(expected);
  expect(await new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true }).catchUp()).toBe(7);
  expect(await statusesIn([-48, -47, -46, -45])).toEqual(expected);
});

test('after a day, requests that need no query resolve a finding, but only beside others that have queries', async () => {
  const [, silent, later] = await statusesIn([-46, -20, -19]);
  expect(silent).toEqual(all('ongoing'));
  expect(later).toEqual({ ...all('ongoing'), 'answers without a query or an error': 'resolved' });
});

test('a service that lost spans resolves nothing, and holds up no other', async () => {
  const [, later] = await statusesIn([-46, -18]);
  expect(later).toEqual({ ...all('resolved'), 'answers 500': 'ongoing' });
});

test.each([
  ['a shard', { awaitShards: async () => false }],
  ['a replica', { replicaDelayMs: async () => 100 * HOUR }],
])('a window that is read while %s is behind resolves nothing', async (_, methods) => {
  const [, later] = await statusesIn([-46, -45], (n) => (n === -45 ? altered(store, methods) : store));
  expect(later).toEqual(all('ongoing'));
});
