import { expect, it } from 'vitest';
import { reasonToIgnore } from '../../src/config/ignore.js';
import { analyzeSql, dialectOf } from '../../src/index.js';

const statement = 'SELECT name FROM items WHERE owner_id = $1';
const origin = { file: 'src/(shop)/users.ts', line: 42, function: 'listUsers' };
const finding = {
  id: 'abc123',
  statements: [
    { id: 'def456', statement, origin },
    { id: 'fed789', statement: 'DELETE FROM carts WHERE id = $1', origin: { ...origin, file: 'lib/carts.ts' } },
  ],
  loop: { file: 'jobs/nightly.ts', line: 3, function: null },
  rule: 'n-plus-one',
  service: 'shop',
  endpoints: ['GET /admin/users', 'GET /users'],
  statement,
  fingerprint: analyzeSql(statement, dialectOf('postgresql')).fingerprint,
  origin,
  evidence: { system: 'postgresql' },
};
const reasonFor = (entries, subject = finding) =>
  reasonToIgnore(
    subject,
    entries.map((entry) => ({ reason: 'Known', ...entry })),
  );

it.each([
  { id: 'abc123' },
  { rule: 'n-plus-one', service: 'sh*' },
  { endpoint: 'GET */users' },
  { origin: 'src/(shop)/users.ts' },
  { origin: '.\\src\\*.ts:42' },
  { origin: '*:listUsers' },
  { statement: '* from  ITEMS *' },
  { statement: 'select name from items where owner_id = 7' },
  { id: 'fed789' },
  { statement: 'delete from carts where id = 7' },
  { origin: 'lib/carts.ts' },
  { origin: 'jobs/*' },
])('ignores a finding by %j', (entry) => {
  expect(reasonFor([entry])).toBe('Known');
});

it.each([
  { id: 'abc' },
  { rule: 'n-plus-one', service: 'billing' },
  { rule: 'slow-query' },
  { service: 'sho*op' },
  { origin: 'users.ts' },
  { origin: '*.ts:4' },
  { statement: 'SELECT name FROM orders WHERE owner_id = $1' },
])('keeps it in spite of %j', (entry) => {
  expect(reasonFor([entry])).toBeNull();
});

it('keeps a finding until each of its endpoints is ignored', () => {
  const admin = { endpoint: 'GET /admin/*', reason: 'Rarely used' };
  expect(reasonFor([admin])).toBeNull();
  expect(reasonFor([admin, { endpoint: 'GET /users' }])).toBe('Rarely used; Known');
});

it('keeps a finding that lacks what an entry asks for', () => {
  expect(
    reasonFor([{ origin: '*' }, { endpoint: '*' }], {
      ...finding,
      origin: null,
      loop: null,
      statements: [],
      endpoints: [],
    }),
  ).toBeNull();
});
