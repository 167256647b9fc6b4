import { test } from 'vitest';
import { expectSame } from './support/expect-same.ts';

test('a generated program on node:sqlite behaves the same with querytap, also when that exports values', () =>
  expectSame(
    { driver: 'sqlite', package: 'node:sqlite' },
    { seed: 1, rounds: 4, env: { QUERYTAP_PARAMS: '1', QUERYTAP_WATCH_READS: '1' } },
  ));
