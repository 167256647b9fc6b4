import { expect, test } from 'vitest';
import { rankFindings, toFinding } from '../../src/judge/to-finding';
import { measurement } from './measurement';

const finding = (rule, changes?) => toFinding(measurement(rule, changes));
const loop = (changes?) => finding('n-plus-one', changes);
const using = (name, evidence = {}) => ({ evidence: { orm: { name, call: null }, ...evidence } });

test('an id keeps its value, because baselines store it', () => {
  expect(loop().id).toBe('1c751abc765d');
});

test('an id survives a moved line, and nothing else', () => {
  const { id, origin } = loop();
  expect(loop({ origin: { ...origin, line: 7 }, queries: 99, endpoints: [] }).id).toBe(id);
  const others = [
    finding('slow-query'),
    loop({ service: 'other' }),
    loop({ statement: 'SELECT * FROM other WHERE id = $1' }),
    loop({ origin: { ...origin, file: 'other.ts' } }),
    loop({ origin: { ...origin, function: 'other' } }),
  ];
  expect(new Set([id, ...others.map((other) => other.id)]).size).toBe(6);
});

test('a loop that grows with the data outranks a fixed one', () => {
  const loops = ['fixed', 'unknown', 'grows'].map((growth) => loop({ evidence: { growth } }));
  expect(rankFindings(loops).map(({ severity, evidence }) => [evidence.growth, severity])).toEqual([
    ['grows', 'high'],
    ['unknown', 'medium'],
    ['fixed', 'low'],
  ]);
});

test('a wide select of unknown size is of low severity', () => {
  expect(finding('wide-select', { evidence: { bytes: null } }).severity).toBe('low');
});

test.each([
  ['sequelize', 'include', 'attributes'],
  ['prisma', 'include', 'select'],
  ['drizzle', 'with:', 'columns'],
  ['typeorm', 'relations', 'select'],
  ['mikro-orm', 'populate', 'fields'],
  ['objection', 'withGraphFetched', '.select('],
  ['knex', 'whereIn', '.select('],
  ['constructor', 'ANY($1)', 'select list'],
])('the fix speaks %s', (name, batching, narrowing) => {
  expect(loop(using(name)).fix).toContain(batching);
  expect(finding('wide-select', using(name)).fix).toContain(narrowing);
});

test.each([
  ['INSERT INTO items VALUES ($1)', 'createMany'],
  ['UPDATE items SET a = $1 WHERE id = $2', 'updateMany'],
  ['DELETE FROM items WHERE id = $1', 'deleteMany'],
])('a loop of %s gets advice for writes', (statement, call) => {
  expect(loop({ statement, ...using('prisma', { access: 'write' }) })).toMatchObject({
    fix: expect.stringContaining(call),
    batchedSql: null,
  });
});

test('resolvers get a DataLoader, and a calling service is named', () => {
  expect(loop(using('knex', { resolver: true })).fix).toContain('DataLoader');
  expect(loop({ evidence: { caller: { service: 'gateway', endpoint: null, requests: 10 } } }).fix).toContain('gateway');
});

test('only PostgreSQL is offered ANY', () => {
  expect(loop().batchedSql).toBe('SELECT * FROM items WHERE owner_id = ANY($1)');
  expect(loop({ evidence: { system: 'mysql' } })).toMatchObject({
    fix: expect.stringContaining('IN (…)'),
    batchedSql: null,
  });
});
