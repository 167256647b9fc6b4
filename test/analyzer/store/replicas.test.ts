import { expect, test } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { buildReport } from '../../../analyzer/src/query/build-report.js';
import { useFront } from '../../support/clickhouse-server.ts';
import { createCollectorTable } from './spans.ts';

const server = useFront({ profiles: { cloud: { settings: { cloud_mode: 1 } } } });

const lastHour = () => ({ from: new Date(Date.now() - 3_600_000), to: new Date(), config: DEFAULT_CONFIG });

/** The library cannot start a replica, so ClickHouse counts such a table as behind ever since 1970. */
async function withStaleReplica() {
  const database = await server.database();
  await createCollectorTable(database, { table: 'plain' });
  await database.run(`CREATE TABLE ${database.name}.otel_traces AS ${database.name}.plain
    ENGINE = ReplicatedMergeTree('/tables/${database.name}', 'a') ORDER BY Timestamp`);
  return database;
}

test.each([undefined, 'doubled'])('a replica that is behind is noticed (cluster: %s)', async (cluster) => {
  const database = await withStaleReplica();
  const store = await database.open({ use: 'read', url: database.url('reader'), cluster });
  expect(await store.replicaDelayMs()).toBeGreaterThan(60_000);
  expect((await buildReport(store, lastHour())).notices).toMatchObject([{ code: 'replica-behind' }]);
  // Another table's replica is no concern of these spans.
  expect(await (await database.open({ use: 'read', table: 'plain', cluster })).replicaDelayMs()).toBe(0);
});

test('a user who may not see system.replicas is not held up', async () => {
  const store = await (await withStaleReplica()).open({ use: 'read' });
  await server.front().setFault({ kind: 'failing', matching: 'system.replicas', reason: 'ACCESS_DENIED' });
  expect(await store.replicaDelayMs()).toBe(0);
});

test('ClickHouse Cloud is asked to read the latest rows, unless the URL says otherwise', async () => {
  const database = await server.database();
  await createCollectorTable(database);
  const asks = async (url: string) => {
    const store = await database.open({ use: 'read', url });
    return (await store.query(`SELECT toUInt8(getSetting('select_sequential_consistency')) AS value`))[0].value;
  };
  expect(await asks(database.url('cloud'))).toBe(1);
  expect(await asks(`${database.url('cloud')}?ch_select_sequential_consistency=0`)).toBe(0);
  expect(await asks(database.url())).toBe(0);
});

test('a service that is slow to wake is waited for, and the user is told', async () => {
  const database = await server.database();
  await createCollectorTable(database);
  await server.front().setFault({ kind: 'slow' });
  const opening = database.open({ use: 'read', wakeTimeoutMs: 30_000 });
  await expect.poll(() => database.notices, { timeout: 20_000 }).toEqual([expect.stringContaining('minutes to wake')]);
  // A balancer cuts the silent connection. The port is open again before the client learns of it.
  await Promise.all([server.front().setFault({ kind: 'down' }), server.front().setFault()]);
  expect(await (await opening).query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
});

test('a service that never wakes is given up on', async () => {
  const database = await server.database();
  await server.front().setFault({ kind: 'slow' });
  await expect(database.open({ wakeTimeoutMs: 1000 })).rejects.toThrow(/cannot be reached: no answer in 1 s/);
});
