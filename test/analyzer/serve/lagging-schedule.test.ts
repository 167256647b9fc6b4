import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { Archive } from '../../../analyzer/src/serve/schedule/archive.js';
import { Progress } from '../../../analyzer/src/serve/schedule/progress.js';
import { reportOf } from '../../../analyzer/test/report/sample-reports.ts';
import { startServers } from '../../support/clickhouse/servers.ts';
import { testDatabase } from '../../support/clickhouse-server.ts';
import { startBalancer } from '../store/lagging-replicas.ts';
import { HOUR, hour, rowsOf, schedule, until, webhook } from './schedule.ts';
import { add, altered, clean, loop } from './traffic.ts';
import { startWebhook } from './webhook-receiver.ts';

let servers: Awaited<ReturnType<typeof startServers>>;
beforeAll(async () => {
  servers = await startServers({ shards: 2 });
});
afterAll(() => Promise.all(servers.map((server) => server.remove())));

test('behind replicas that lag, two servers start, record each window once and keep the history', async () => {
  const balancer = await startBalancer(servers[0].url, servers[1].url, { seed: 2, lag: [10, 60] });
  const [database, hook] = [testDatabase(balancer.url), await startWebhook()];
  const stores = [await database.open(), await database.open()];
  for (const store of stores) expect(store).toMatchObject({ writable: true, hasTables: true });
  await add(stores[0], ...[0.5, 1.5, 2.5, 4.5].map((at) => loop({ at: hour(at) })), clean({ at: hour(3.5) }));
  // The grace period gives spans this time.
  await balancer.catchUp();

  const running = stores.map((store) => schedule(store, 5, { targets: [webhook(hook)] }));
  await until(() => expect(hook.posts.length).toBeGreaterThanOrEqual(3));
  await Promise.all(running.map(({ scheduler }) => scheduler.stop()));

  const fresh = await testDatabase(servers[0].url, undefined, database.name).open({ use: 'read' });
  const reports = await Promise.all([1, 2, 3, 4, 5].map((n) => new Archive(fresh).report(hour(n))));
  expect(reports.map((report) => [...report.findings, ...report.resolved][0].history.status)).toEqual([
    'new',
    'ongoing',
    'ongoing',
    'resolved',
    'regressed',
  ]);
  const counts = await Promise.all(['schedule', 'reports', 'deliveries'].map((table) => rowsOf(fresh, table)));
  expect(counts).toEqual([1, 5, 3]);
  expect(hook.posts.map(({ body }) => Date.parse(body.window.to)).sort()).toEqual([hour(1), hour(4), hour(5)]);
  expect(running.flatMap(({ logged }) => logged.filter(({ error }) => error))).toEqual([]);
});

test('a table that drops repeated inserts, as a replicated one does, keeps one report of a window', async () => {
  const store = await testDatabase(servers[0].url).open();
  await store.command(`ALTER TABLE ${store.table('reports')} MODIFY SETTING non_replicated_deduplication_window = 10`);
  for (const [from, to] of [
    [0, 1],
    [0, 2],
    [1, 2],
  ]) {
    const window = { from: new Date(hour(from)).toISOString(), to: new Date(hour(to)).toISOString() };
    await new Archive(store).record({ report: reportOf([], { window }), remembered: [] }, []);
  }
  expect(await rowsOf(store, 'reports')).toBe(2);
});

test('a report waits for a replica that lacks its spans', async () => {
  const store = await testDatabase(servers[0].url).open();
  const replicaDelayMs = vi.fn(async () => 5 * 60_000);
  // The window came due a minute ago.
  const end = Date.now() - 60_000;
  const calendar = { startOf: () => end - HOUR, after: (time) => (time < end ? end : undefined) };
  schedule(altered(store, { replicaDelayMs }), 1, { calendar });
  await until(() => expect(replicaDelayMs.mock.calls.length).toBeGreaterThan(1));
  expect(await rowsOf(store, 'reports')).toBe(0);
  replicaDelayMs.mockResolvedValue(30_000);
  await until(async () => expect(await rowsOf(store, 'reports')).toBe(1));
});

test('a store that goes on giving an earlier position is named as the problem', async () => {
  const answers = [hour(2), hour(1), undefined, hour(2), hour(1), hour(1)];
  const position = async () => {
    const start = answers.shift();
    return start && { start, isFirst: false };
  };
  const progress = new Progress({ position }, 60_000);
  const seen = [];
  while (answers.length > 1) seen.push(await progress.read());
  expect(seen.map((read) => read.start ?? read)).toEqual([hour(2), 'behind', 'behind', hour(2), 'behind']);
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
  await expect(progress.read().finally(() => clock.mockRestore())).rejects.toThrow(/system\.replicas/);
});
