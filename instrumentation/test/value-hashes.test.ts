import { expect, test } from 'vitest';
import { analyzeSql } from '../src/common/sql/analyze-sql.js';
import { hashValues } from '../src/record/value-hashes.js';

const hashOf = (...params) => hashValues(analyzeSql('SELECT $1, $2', 'postgresql'), params).paramsHash;

test('values that differ in any way differ in their hash', () => {
  const distinct = [
    ['ab', 'c'],
    ['a', 'bc'],
    [null, 1],
    ['null', 1],
    ['', 1],
    [[1, 2], 3],
    [[1], [2, 3]],
    [new Date(1), 1],
    [new Date(2), 1],
    [Buffer.from('a'), 1],
    [Buffer.from('b'), 1],
    [{ id: 1 }, 1],
    [{ id: 2 }, 1],
    [1n, 2n],
  ];
  expect(new Set(distinct.map((params) => hashOf(...params))).size).toBe(distinct.length);
  expect(hashOf({ id: 1 }, new Date(1))).toBe(hashOf({ id: 1 }, new Date(1)));
});

test('a value that cannot be read is unknown, not equal to the next one', () => {
  const circular = [];
  circular.push(circular);
  expect(hashOf(circular, 1)).toBeNull();
  expect(hashOf({ toPostgres: () => 'hidden' }, 1)).toBeNull();
});
