import { dig } from '../../../support/reflect.js';
import { defineDriver } from '../../define.js';

export const sqlite3 = defineDriver({
  name: 'sqlite3',
  versions: { sqlite3: ['5.1', '6'] },
  orm: null,
  packages: ['sqlite3'],
  targets: [{ package: 'sqlite3', file: 'lib/sqlite3.js' }],
  recognizes: (exports) => Boolean(exports.verbose && dig(exports, 'Statement', 'prototype', 'each')),
  bundle: { marks: [/node_sqlite3\.nod[e]/, /\.retryError[s] ?= ?\[/] },
  load: () => require('./patch.js') as typeof import('./patch.js'),
});
