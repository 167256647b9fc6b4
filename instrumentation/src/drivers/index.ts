import { dig } from '../patching/reflect.js';
import type { Driver } from './driver.js';

export const DRIVERS: readonly Driver[] = [
  {
    name: 'pg',
    packages: ['pg', 'pg-pool', 'pg-protocol', 'pg-cursor', 'pg-query-stream', 'pg-copy-streams', 'pg-native'],
    // Other tracers wrap the client as its own file loads, and again unless they find their wrapper on top.
    targets: [
      { package: 'pg', file: 'lib/client.js' },
      { package: 'pg', file: 'lib/index.js' },
    ],
    recognizes: (exports) => Boolean(dig(exports, 'Client', 'prototype', 'query') && exports.Pool),
    load: () => require('./pg/index.js'),
  },
  {
    name: 'postgres.js',
    isOrm: true,
    packages: ['postgres'],
    targets: [
      { package: 'postgres', file: 'src/index.js', esm: true },
      { package: 'postgres', file: 'cjs/src/index.js' },
    ],
    recognizes: (exports) => Boolean(exports.unsafe ?? (exports.PostgresError && exports.toCamel)),
    load: () => require('./postgres-js/index.js'),
  },
];
