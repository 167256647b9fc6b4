import type { Binding } from '../../../patching/integration.js';
import { dig } from '../../../support/reflect.js';
import { defineDriver } from '../../define.js';

const load = (): typeof import('./patch.js') => require('./patch.js');

/** A client keeps its server's address private, so that is taken from the function that makes one. */
const createClient: Binding = {
  package: '@libsql/client',
  file: /\/lib-(?:esm|cjs)\/(?:http|ws)\.js$/,
  name: '_createClient',
  patch: (original) => load().notingServer(original),
};

/** `@libsql/client` speaks to a server by itself, and opens a file through `libsql`, which an app may use directly too. */
export const libsql = defineDriver({
  name: 'libsql',
  versions: { '@libsql/client': ['0.8', '0.18'], libsql: ['0.3.19', '0.5'] },
  orm: null,
  packages: ['@libsql/', 'libsql', 'promise-limit'],
  targets: [
    { package: 'libsql', file: 'index.js', replaces: 'default' },
    { package: 'libsql', file: 'promise.js' },
    ...['sqlite3', 'http', 'ws'].flatMap((name) => [
      { package: '@libsql/client', file: `lib-esm/${name}.js`, esm: true },
      { package: '@libsql/client', file: `lib-cjs/${name}.js` },
    ]),
  ],
  bindings: [createClient],
  // Sequelize has a `sync` too.
  recognizes: (exports) =>
    Boolean(exports.executeMultiple ?? (dig(exports, 'prototype', 'sync') && dig(exports, 'prototype', 'prepare'))),
  bundle: { marks: [/HRANA_WEBSOCKET_ERRO[R]/, /Cannot commit the transaction because it is already close[d]/] },
  load,
});
