import { patchPg } from '../drivers/pg/index.js';
import type { Library } from './support/library.js';
import { dig } from './support/reflect.js';

/** The driver needs no entry points: a stack taken in its `query` is the caller's. */
export const pg: Library = {
  name: 'pg',
  packages: [],
  targets: [{ package: 'pg', file: 'lib/index.js' }],
  recognizes: (exports) => Boolean(dig(exports, 'Client', 'prototype', 'query') && exports.Pool),
  patch: (exports) => patchPg(exports),
};
