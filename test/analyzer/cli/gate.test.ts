import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { TEST_ROOT } from '../../support/run-node.ts';
import { FIX, LONGER_LOOP, NEW_LOOP, openShop, shopDatabase } from './shop.ts';

const GATE = ['--baseline', 'baseline.json'];
const RENEW = [...GATE, '--update-baseline'];

let databaseUrl = '';
beforeAll(async () => {
  databaseUrl = await shopDatabase();
});

test('a baseline stays the same when lines move and requests come in another order, and passes harmless edits', async () => {
  const shop = openShop(databaseUrl);
  expect(await shop.run(RENEW)).toMatchObject({ code: 0, stderr: expect.stringContaining('Wrote the baseline') });
  const first = shop.read('baseline.json');
  shop.edit(['const db =', '\n\n\nconst db =']);
  await shop.run(RENEW, '/total', '/names');
  expect(shop.read('baseline.json')).toBe(first);

  shop.edit(['nameOf', 'loadName'], ['listNames', 'allNames']);
  expect(await shop.run(GATE)).toMatchObject({ code: 0, stdout: expect.stringContaining('No finding changed') });
  shop.edit(['SELECT name FROM', 'SELECT id, name FROM']);
  expect((await shop.run(GATE)).code).toBe(0);
});

test('the gate fails on a longer loop with one more statement, and on a new loop through the same helper', async () => {
  const shop = openShop(databaseUrl);
  await shop.run(RENEW);
  const extra = "await db.query('SELECT upper(name) FROM items WHERE id = $1', [id]);";
  shop.edit(['await nameOf(id);', `await nameOf(id); ${extra}`], LONGER_LOOP, NEW_LOOP);
  const { code, stdout, stderr } = await shop.run([...GATE, '--format', 'json']);
  expect([code, stderr]).toEqual([1, 'querytap: Gate failed: 1 new finding and 1 worse finding.\n']);
  expect(JSON.parse(stdout).findings.toSorted((a, b) => a.change.localeCompare(b.change))).toMatchObject([
    { change: 'new', baseline: 'new', loop: { function: 'total' } },
    { change: 'worse', baseline: 'known', reasons: ['1 → 2 statements in each turn', '6 → 12 turns at GET /names'] },
  ]);
});

test('compare proves a fix, fails on its reversal, and does not call code that did not run resolved', async () => {
  const shop = openShop(databaseUrl);
  await shop.run(['--output', 'before.json']);
  await shop.run(['--output', 'part.json'], '/total');
  shop.edit(FIX);
  await shop.run(['--output', 'after.json']);
  expect(JSON.parse(shop.read('before.json')).endpoints).toContainEqual(
    expect.objectContaining({ endpoint: 'GET /names', requests: 1, queries: 7, maxQueries: 7, rows: 12 }),
  );

  const fixed = await shop.querytap('compare', 'before.json', 'after.json');
  expect(fixed.code).toBe(0);
  expect(fixed.stdout).toMatch(/^resolved {2}N\+1: 6 queries on items {2}shop\.cjs:18/m);
  expect(fixed.stdout).toMatch(
    /^GET \/names {2}7 → 1 query.*\n {2}- 6× {2}SELECT name FROM items WHERE id = \$1 {2}shop\.cjs:13$/m,
  );

  expect((await shop.querytap('compare', 'after.json', 'before.json')).code).toBe(0);
  expect(
    await shop.querytap('compare', 'after.json', 'before.json', '--fail-on', 'low', '--format', 'github'),
  ).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(
      /^::error file=shop\.cjs,line=18,title=N\+1%3A 6 queries[^\n]*::New: GET \/names\. Fetch[^\n]*\n$/,
    ),
  });

  const partial = await shop.querytap('compare', 'before.json', 'part.json');
  expect(partial.stdout).toMatch(/^not checked .*\n +GET \/names did not run$/m);
  expect(partial.stdout).toContain('Only the earlier run covered 1 endpoint (GET /names).');
});

test.each([
  ['answers 500', 'response.writeHead(500).end()', 'every request to GET /names failed', 'requests now fail'],
  ['hides the error', 'response.end()', 'every request to GET /names failed', 'requests now fail'],
  ['ends with an error', '(process.exitCode = 1, response.end())', 'the command failed', 'the command failed'],
])('an app that %s before its loop has fixed nothing, and renews no baseline', async (_, onError, reason, obstacle) => {
  const shop = openShop(databaseUrl);
  await shop.run(RENEW);
  const known = shop.read('baseline.json');
  shop.edit(['ORDER BY id', 'ORDER BY missing'], ['() => response.end()', `() => response.end(), () => ${onError}`]);
  const renewed = await shop.run([...RENEW, '--output', 'after.json']);
  expect(renewed).toMatchObject({ code: 1, stderr: expect.stringContaining(`as it was, because ${obstacle}`) });
  const [compared, merged] = await Promise.all([
    shop.querytap('compare', 'baseline.json', 'after.json'),
    shop.querytap('baseline', 'after.json', '--output', 'baseline.json'),
  ]);
  expect(compared.stdout).toMatch(new RegExp(`^not checked .*\\n +${reason}`, 'm'));
  expect(merged).toMatchObject({ code: 2, stderr: expect.stringContaining(obstacle) });
  expect(shop.read('baseline.json')).toBe(known);
});

test('the parts of a split suite add up to the baseline of the whole', async () => {
  const shop = openShop(databaseUrl);
  await shop.run(RENEW, '/names', '/names', '/total');
  await shop.run(['--output', 'a.json'], '/names');
  await shop.run(['--output', 'b.json'], '/total', '/names');
  // The script's own request, which has no queries, ran on each machine.
  const withoutScript = (text) => text.replace(/^.*"endpoint": "shop.cjs".*\n/m, '');
  const merged = await shop.querytap('baseline', 'b.json', 'a.json');
  expect(withoutScript(merged.stdout)).toBe(withoutScript(shop.read('baseline.json')));
  expect(await shop.querytap('compare', 'baseline.json', 'a.json', 'b.json', '--fail-on', 'low')).toMatchObject({
    code: 0,
    stdout: 'querytap: No finding changed (1 known).\n',
  });
});

test('renewing mends a baseline with a merge conflict, but not from a command that failed', async () => {
  const shop = openShop(databaseUrl);
  const conflict = '{\n<<<<<<< HEAD\n=======\n>>>>>>> main\n}';
  writeFileSync(join(shop.cwd, 'baseline.json'), conflict);
  expect(await shop.run(RENEW, '/names', '/none')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Left the baseline as it was, because the command failed.'),
  });
  expect(shop.read('baseline.json')).toBe(conflict);
  await shop.run(RENEW);
  expect(JSON.parse(shop.read('baseline.json')).findings).toHaveLength(1);
});

test.each(['4b7ad52', 'aa35b98'])('a baseline that release %s wrote fails only on a new finding', async (release) => {
  const shop = openShop(databaseUrl);
  const gate = ['--baseline', join(TEST_ROOT, `release/kept/baseline-${release}.json`)];
  shop.edit(LONGER_LOOP);
  expect(await shop.run(gate)).toMatchObject({
    code: 0,
    stderr: 'querytap: Gate passed: no new findings; 1 known from the baseline.\n',
  });
  shop.edit([
    NEW_LOOP[0],
    "for (const { id } of await firstItems(8)) await db.query('SELECT 1 FROM items WHERE id = $1', [id]);",
  ]);
  expect(await shop.run(gate)).toMatchObject({
    code: 1,
    stderr: 'querytap: Gate failed: 1 new finding; 1 known from the baseline.\n',
  });
});
