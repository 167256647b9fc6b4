import { expect, test, vi } from 'vitest';
import { useServer } from '../../support/clickhouse-server.ts';

const server = useServer();
const HOUR = 3_600_000;

test('of replicas that claim a key at once, exactly one gets it', async () => {
  const database = await server.database();
  const replicas = [await database.open(), await database.open(), await database.open(), await database.open()];
  for (let window = 0; window < 15; window++) {
    const won = await Promise.all(replicas.map((store) => store.claim(`window '${window}'`, HOUR)));
    expect(won.filter(Boolean)).toHaveLength(1);
  }
  expect(await replicas[0].claim("window '0'", HOUR)).toBe(false);
});

test('when a lease has run out, exactly one gets the key again', async () => {
  const database = await server.database();
  const replicas = [await database.open(), await database.open(), await database.open()];
  expect(await replicas[0].claim('window', 1)).toBe(true);
  const winners = await vi.waitUntil(
    async () => (await Promise.all(replicas.map((store) => store.claim('window', HOUR)))).filter(Boolean).length,
    { timeout: 60_000 },
  );
  expect(winners).toBe(1);
});

test('a replica that has not yet seen a claim cannot win it too', async () => {
  const database = await server.database();
  const [first, lagging] = [await database.open(), await database.open()];
  expect(await first.claim('window', HOUR)).toBe(true);
  const query = lagging.query.bind(lagging);
  let stale = 2;
  lagging.query = async (sql, params) => (params?.key === 'window' && stale-- > 0 ? [] : query(sql, params));
  expect(await lagging.claim('window', HOUR)).toBe(false);
  expect(stale).toBeLessThan(0);
});

test('claims expire, and a key whose claims have all expired can be won again', async () => {
  const database = await server.database();
  const replicas = [await database.open(), await database.open()];
  const table = `${database.name}.querytap_claims`;
  // ClickHouse keeps the token of an insert whose row has gone.
  await database.run(`INSERT INTO ${table} SETTINGS async_insert = 0, insert_deduplication_token = '1 window'
    VALUES ('window', 1, 'a replica that died', 1000, now() - INTERVAL 25 HOUR)`);
  expect(await replicas[0].claim('recent', HOUR)).toBe(true);
  await database.run(`OPTIMIZE TABLE ${table} FINAL`);
  expect(await database.select(`SELECT Key FROM ${table} WHERE Key IN ('window', 'recent')`)).toEqual([
    { Key: 'recent' },
  ]);

  const claimAll = (leaseMs: number) => Promise.all(replicas.map((store) => store.claim('window', leaseMs)));
  expect(await claimAll(HOUR)).toEqual([false, false]);
  // For all that they know, the row is still on its way to their replica of ClickHouse.
  expect(await claimAll(HOUR)).toEqual([false, false]);
  expect((await claimAll(4000)).filter(Boolean)).toHaveLength(1);
});

test('a claim whose row is slow to show is won once it shows, and only once', async () => {
  const store = await (await server.database()).open();
  const query = store.query.bind(store);
  store.query = async (sql, params) => (params?.key === 'window' ? [] : query(sql, params));
  expect(await store.claim('window', HOUR)).toBe(false);
  store.query = query;
  expect([await store.claim('window', HOUR), await store.claim('window', HOUR)]).toEqual([true, false]);
});
