import { EventEmitter } from 'node:events';
import { onAssign } from '../../../patching/bundles.js';
import type { Exports } from '../../../patching/patcher.js';
import { defineDriver } from '../../define.js';

export const mysql = defineDriver({
  name: 'mysql',
  versions: { mysql: ['2.16', '2'] },
  orm: null,
  packages: ['mysql'],
  targets: [{ package: 'mysql', file: 'index.js' }],
  recognizes: (exports) =>
    Boolean(exports._implyConnect ?? exports._purgeConnection) ||
    (Boolean(exports.createPoolCluster && exports.createQuery) && !('Connection' in exports)),
  bundle: { marks: [/\._acquiringConnection[s] ?= ?\[\]/, /PROTOCOL_ENQUEUE_HANDSHAKE_TWIC[E]/], intercept },
  load: () => require('./patch.js') as typeof import('./patch.js'),
});

/** The first field marks a connection, and the second a pool. */
function intercept(patch: (exports: Exports) => void): void {
  for (const field of ['_connectCalled', '_acquiringConnections']) onAssign(EventEmitter.prototype, field, patch);
}
