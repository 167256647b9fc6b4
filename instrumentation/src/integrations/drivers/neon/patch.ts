import { NEON_FUNCTION } from '#core/model/notices.js';
import type { Exports, Patcher } from '../../../patching/patcher.js';
import { blindSpots } from '../../../record/blind-spots.js';
import { creationOfClient, noteClient, notePool } from '../../../record/pools/connections.js';
import { dig, ownerOf } from '../../../support/reflect.js';
import { patchPgClient, patchPgPool } from '../pg/patch.js';
import { asPool, noteSettings } from './http.js';

export { patchNeon } from './http.js';

/** Over WebSocket the driver is a copy of pg, below subclasses that differ only in how they connect. */
export function patch(exports: Exports, patcher: Patcher): void {
  const client = ownerOf(dig(exports, 'Client', 'prototype'), '_pulseQueryQueue');
  const pool = ownerOf(dig(exports, 'Pool', 'prototype'), '_pulseQueue');
  // These come before the patches of pg, which would name pg as the driver.
  patcher.onAssign(client, 'connectionParameters', (made, boundary) =>
    noteClient(made, 'neon', creationOfClient(boundary, 0)),
  );
  patcher.onAssign(pool, '_pendingQueue', (made, boundary) =>
    notePool(made, { driver: 'neon', size: dig(made, 'options', 'max') }, boundary),
  );
  patchPgClient(dig(client, 'constructor'));
  patchPgPool(dig(pool, 'constructor'));
  patcher.wrap(dig(exports, 'Pool', 'prototype'), 'query', asPool);
  if (!noteSettings(exports.neon, exports.neonConfig)) noteUnseenQueries(exports.neonConfig as object);
}

/** `neon` can only be patched as its file loads. Where it was not, a query gives itself away by asking for its URL. */
function noteUnseenQueries(neonConfig: object): void {
  const { get, ...property } = Object.getOwnPropertyDescriptor(neonConfig, 'fetchEndpoint') ?? {};
  Object.defineProperty(neonConfig, 'fetchEndpoint', {
    ...property,
    get() {
      blindSpots.noteLasting('bundled-driver', NEON_FUNCTION);
      return get?.call(this);
    },
  });
}
