import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Archive } from '../../../analyzer/src/serve/schedule/archive.js';
import { folderTarget } from '../../../analyzer/src/serve/schedule/targets/folder.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import { loopFinding, reportOf } from '../../../analyzer/test/report/sample-reports.ts';
import { useServer } from '../../support/clickhouse-server.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { HOUR, hour, rowsOf, START, schedule, until, webhook } from './schedule.ts';
import { add, altered, clean, loop } from './traffic.ts';
import { startWebhook } from './webhook-receiver.ts';

const server = useServer();

async function temporaryStore() {
  const store = await openTemporaryStore();
  onTestFinished(() => store.close());
  return store;
}

/** A store in which the first so many hours are reported, and the target is owed each report. */
async function storeThatOwes(target, hours = 1) {
  const store = await temporaryStore();
  for (let n = 0; n < hours; n++) {
    const window = { from: new Date(hour(n)).toISOString(), to: new Date(hour(n + 1)).toISOString() };
    await new Archive(store).record({ report: reportOf([loopFinding()], { window }), remembered: [] }, [target]);
  }
  return store;
}

test('follows a finding from window to window, and posts only what changed', async () => {
  const [store, hook, folder] = [await temporaryStore(), await startWebhook(), scratchFolder()];
  await add(
    store,
    loop({ at: hour(0.5), version: '1.0.0' }),
    loop({ at: hour(1.5), version: '1.1.0', line: 50 }),
    clean({ at: hour(2.5), endpoint: 'GET /health' }),
    clean({ at: hour(3.5), version: '1.2.0' }),
    loop({ at: hour(4.5), version: '2.0.0' }),
  );
  const reports = await schedule(store, 5, {
    targets: [webhook(hook), folderTarget(folder, ['json', 'markdown'])],
  }).finished();

  const [firstSeen, lastSeen] = [hour(0.5), hour(1.5)].map((time) =>
    expect.stringContaining(new Date(time).toISOString().slice(0, 19)),
  );
  expect(
    reports.map(({ findings, resolved }) => [...findings, ...resolved].map(({ history }) => history)),
  ).toMatchObject([
    [{ status: 'new', firstSeen, version: '1.0.0' }],
    [{ status: 'ongoing', firstSeen, lastSeen, version: '1.0.0' }],
    [],
    [{ status: 'resolved', lastSeen }],
    [{ status: 'regressed', firstSeen, version: '2.0.0' }],
  ]);
  expect(hook.posts.map(({ body }) => body.changes)).toEqual([
    { new: 1, regressed: 0, resolved: 0 },
    { new: 0, regressed: 0, resolved: 1 },
    { new: 0, regressed: 1, resolved: 0 },
  ]);
  const files = readdirSync(folder).sort();
  expect(files).toHaveLength(10);
  expect(JSON.parse(readFileSync(join(folder, files[0]), 'utf8'))).toEqual(reports[0]);
});

test('says when spans arrive after the report on their time, as from a clock that is behind', async () => {
  const store = await temporaryStore();
  const sentTwice = loop({ at: hour(0.5) });
  await add(store, sentTwice);
  const behind = altered(store, {
    async insert(insert) {
      await store.insert(insert);
      const isFirstReport = insert.table === store.table('reports') && (await rowsOf(store, 'reports')) === 1;
      if (isFirstReport) await add(store, loop({ at: hour(-2) }), sentTwice);
    },
  });
  const reports = await schedule(behind, 3).finished();
  const notice = { code: 'late-spans', message: expect.stringMatching(/^12 spans arrived after/) };
  expect(reports.map(({ notices }) => notices)).toEqual([[], [notice], []]);
});

test('judges a trace that crosses a boundary once and whole', async () => {
  const store = await temporaryStore();
  await add(store, loop({ at: hour(1) - 5000, users: 12, gapMs: 1000 }));
  const [first, second] = await schedule(store, 2).finished();
  expect(first).toMatchObject({ summary: { queries: 13 }, findings: [{ queries: 12 }] });
  expect(second).toMatchObject({ summary: { queries: 0 }, findings: [], resolved: [] });
});

test('waits out the grace period, and a restart in it skips nothing', async () => {
  const store = await temporaryStore();
  const waiting = schedule(store, 1, { graceMs: 48 * HOUR });
  await until(async () => expect(await waiting.archive.position()).toEqual({ start: START, isFirst: true }));
  await add(store, loop({ at: hour(0.9) }));
  await waiting.scheduler.stop();
  expect(await rowsOf(store, 'reports')).toBe(0);
  const [report] = await schedule(store, 1, { first: hour(20) }).finished();
  expect(report.findings).toHaveLength(1);
});

test('after a start, gives senders the grace period even for a window that is long due', async () => {
  const [store, startedAt] = [await temporaryStore(), Date.now()];
  await new Archive(store).begin(START);
  const claim = vi.fn(async () => false);
  schedule(altered(store, { claim }), 1, { graceMs: 2000 });
  await until(() => expect(claim).toHaveBeenCalled());
  expect(Date.now() - startedAt).toBeGreaterThanOrEqual(2000);
});

test('after a restart, reports on each missed window and on none twice', async () => {
  const [store, hook] = [await temporaryStore(), await startWebhook()];
  await add(store, loop({ at: hour(0.5) }), loop({ at: hour(1.5) }), loop({ at: hour(2.5), table: 'tags' }));
  await schedule(store, 1, { targets: [webhook(hook)] }).finished();
  const reports = await schedule(store, 3, { targets: [webhook(hook)], first: hour(20) }).finished();
  expect(reports.map(({ window }) => Date.parse(window.from))).toEqual([hour(0), hour(1), hour(2)]);
  expect(await rowsOf(store, 'reports')).toBe(3);
  expect(hook.posts.map(({ body }) => Date.parse(body.window.to))).toEqual([hour(1), hour(3)]);
});

test('tries a failed delivery again under the same key, and logs no secret', async () => {
  const [store, hook] = [await storeThatOwes('webhook'), await startWebhook((n) => [n < 3 ? 503 : 204])];
  const { archive, logged, finished } = schedule(store, 1, { targets: [webhook(hook)] });
  await finished();
  expect(hook.posts).toHaveLength(3);
  expect(new Set(hook.posts.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  expect(await archive.lastAttempts([hour(1)])).toMatchObject([{ attempt: 3, outcome: 'delivered' }]);
  expect(JSON.stringify(logged)).toContain('answered 503');
  expect(JSON.stringify(logged)).not.toContain('s3cret');
});

test('a delivery that is put off holds up no other, and is made after a restart', async () => {
  let healthy = false;
  const refuseFirst = (_, { window }) =>
    healthy || Date.parse(window.to) > hour(1) ? [200] : [429, { 'retry-after': '600' }];
  const [store, hook] = [await storeThatOwes('webhook', 2), await startWebhook(refuseFirst)];
  const { archive, scheduler } = schedule(store, 2, { targets: [webhook(hook)] });
  await until(async () => expect(await archive.lastAttempts([hour(2)])).toMatchObject([{ outcome: 'delivered' }]));
  await scheduler.stop();
  const [failed] = await archive.failing();
  expect([failed.end, failed.retryAt - failed.at]).toEqual([hour(1), 600_000]);

  healthy = true;
  await schedule(store, 2, { targets: [webhook(hook)] }).finished();
  expect(hook.posts.map(({ body }) => Date.parse(body.window.to))).toEqual([hour(1), hour(2), hour(1)]);
});

test('gives a delivery up after its hundredth try', async () => {
  const [store, hook] = [await storeThatOwes('webhook'), await startWebhook(() => [400])];
  const earlier = {
    end: hour(1),
    target: 'webhook',
    attempt: 99,
    at: hour(2),
    outcome: 'failed',
    retryAt: hour(2),
    error: '',
  };
  await new Archive(store).recordAttempt(earlier);
  const { archive, finished } = schedule(store, 1, { targets: [webhook(hook)] });
  await finished();
  expect(await archive.lastAttempts([hour(1)])).toMatchObject([{ attempt: 100, outcome: 'abandoned' }]);
});

test('writes to a folder once it can', async () => {
  const [store, folder] = [await storeThatOwes('folder'), scratchFolder()];
  const blocked = join(folder, 'reports');
  writeFileSync(blocked, 'a file where the folder should be');
  const { archive, finished } = schedule(store, 1, { targets: [folderTarget(blocked, ['html'])] });
  await until(async () =>
    expect(await archive.failing()).toMatchObject([{ error: expect.stringContaining('EEXIST') }]),
  );
  rmSync(blocked);
  await finished();
  expect(readdirSync(blocked)).toEqual([expect.stringMatching(/^querytap-\d{8}T\d{6}Z\.html$/)]);
});

test('a store that fails for a while loses no window, and nothing is posted twice', async () => {
  const [store, hook] = [await temporaryStore(), await startWebhook()];
  await add(store, loop({ at: hour(0.5) }));
  const broken = new Set([store.table('reports'), store.table('deliveries')]);
  const insert = (rows) =>
    broken.has(rows.table) ? Promise.reject(new Error('The disk is full')) : store.insert(rows);
  const { scheduler, logged, finished } = schedule(altered(store, { insert }), 1, { targets: [webhook(hook)] });
  await until(() => expect(scheduler.problem).toBe('The disk is full'));
  broken.delete(store.table('reports'));
  await until(() => expect(logged.filter(({ target, error }) => target && error).length).toBeGreaterThan(1));
  broken.clear();
  await finished();
  expect([scheduler.problem, hook.posts.length]).toEqual([undefined, 1]);
});

test('three replicas on one server make each report once, and post it once', async () => {
  const [database, hook] = [await server.database(), await startWebhook()];
  const stores = [await database.open(), await database.open(), await database.open()];
  await add(stores[0], ...['a', 'b', 'c'].map((table, n) => loop({ at: hour(n + 0.5), table })));
  await Promise.all(stores.map((store) => schedule(store, 3, { targets: [webhook(hook)] }).finished()));
  expect([await rowsOf(stores[0], 'reports'), await rowsOf(stores[0], 'deliveries')]).toEqual([3, 3]);
  expect(hook.posts.map(({ body }) => Date.parse(body.window.to)).sort()).toEqual([hour(1), hour(2), hour(3)]);
});

test('takes over the window of a replica that died', async () => {
  const store = await temporaryStore();
  expect(await store.claim(`report:${START}`, 1500)).toBe(true);
  expect(await schedule(store, 1).finished()).toMatchObject([{ version: 1 }]);
});

test('refuses a store that is read-only', async () => {
  const database = await server.database();
  await database.open();
  const store = await database.open({ url: database.url('reader') });
  expect(() => schedule(store, 1)).toThrow(/read-only.*querytap report/);
});
