import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BoundedCache } from '../../src/common/bounded-cache';
import { analyzeSql } from '../../src/common/sql/analyze-sql';
import { tokenize } from '../../src/common/sql/lexer';

fc.configureGlobal({ seed: 20261220, numRuns: 500 });

const dialect = fc.constantFrom('postgresql', 'mysql', 'sqlite', 'mssql', 'unknown');
const troublesome = fc.constantFrom(
  ...'\'"`\\$[]()/*-#;:@%?.,= \n1e'.split(''),
  '--',
  '/*',
  '*/',
  '$$',
  'é',
  'select',
  'from',
  'with',
  'as',
);
const noise = fc.array(troublesome, { maxLength: 30 }).map((parts) => parts.join(''));
const secret = fc.tuple(noise, noise).map(([before, after]) => `${before}SECRET${after}`);

/** A value, as each server's own client would quote it. */
const QUOTINGS = [
  ['postgresql', (text) => `'${text.replaceAll("'", "''")}'`],
  ['postgresql', (text) => `E'${text.replace(/['\\]/g, '\\$&')}'`],
  ['postgresql', (text) => `$q$${text}$q$`],
  ['mysql', (text) => `'${text.replace(/['\\]/g, '\\$&')}'`],
  ['mysql', (text) => `"${text.replace(/["\\]/g, '\\$&')}"`],
  ['sqlite', (text) => `'${text.replaceAll("'", "''")}'`],
  ['mssql', (text) => `N'${text.replaceAll("'", "''")}'`],
];
const quoted = fc
  .tuple(fc.constantFrom(...QUOTINGS), fc.array(secret, { minLength: 1, maxLength: 4 }))
  .map(([[dialect, quote], values]) => ({
    dialect,
    sql: `SELECT a FROM t WHERE b IN (${values.map(quote).join(', ')}) AND c = 7`,
  }));

const visible = ({ values, ...rest }) => JSON.stringify(rest);

test('any values leave the fingerprint as it is', () => {
  const { fingerprint } = analyzeSql('SELECT a FROM t WHERE b IN (?) AND c = ?', 'unknown');
  fc.assert(fc.property(quoted, ({ sql, dialect }) => analyzeSql(sql, dialect).fingerprint === fingerprint));
});

test('no value shows, wherever the SQL is cut', () => {
  fc.assert(
    fc.property(quoted, fc.nat(), ({ sql, dialect }, cut) => {
      expect(visible(analyzeSql(sql, dialect))).not.toContain('SEC');
      expect(visible(analyzeSql(sql.slice(0, cut % sql.length), dialect))).not.toContain('SEC');
    }),
  );
});

test('no single-quoted value shows when the dialect is unknown', () => {
  fc.assert(
    fc.property(quoted, ({ sql }) => {
      fc.pre(!sql.includes('IN ("'));
      expect(visible(analyzeSql(sql, 'unknown'))).not.toContain('SEC');
    }),
  );
});

test('masked text has the fingerprint of its source', () => {
  fc.assert(
    fc.property(quoted, ({ sql, dialect }) => {
      const { text, fingerprint } = analyzeSql(sql, dialect);
      expect(analyzeSql(text, dialect)).toMatchObject({ text, fingerprint });
    }),
  );
});

test('any text is split into tokens that only move forward', () => {
  fc.assert(
    fc.property(fc.oneof(noise, fc.string({ unit: 'binary' })), dialect, (sql, dialect) => {
      let end = 0;
      for (const token of tokenize(sql, dialect)) {
        expect(token.start >= end && token.end > token.start && token.end <= sql.length).toBe(true);
        end = token.end;
      }
      expect(analyzeSql(sql, dialect).fingerprint).toMatch(/^[\da-f]{16}$/);
    }),
    { numRuns: 3000 },
  );
});

test('the cache forgets what is not used, and keeps what is', () => {
  const cache = new BoundedCache(100);
  cache.set('used', true);
  for (let key = 0; key < 1000; key++) {
    cache.set(key, true);
    expect(cache.get('used')).toBe(true);
  }
  expect([cache.get(0), cache.get(900), cache.get(999)]).toEqual([undefined, undefined, true]);
});
