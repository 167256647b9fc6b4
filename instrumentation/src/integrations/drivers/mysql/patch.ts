import type { Exports, Method, Patcher } from '../../../patching/patcher.js';
import { creationOfClient, noteClient, noteClosing } from '../../../record/pools/connections.js';
import { dig, ownerOf, prototypeOf } from '../../../support/reflect.js';
import { callingBackInContext } from '../shared/callers-context.js';
import { patchPool } from './pool.js';
import { asking, patchQueries } from './queries.js';

const patched = new WeakSet<object>();

/** Takes the exports of `mysql`, or a connection or a pool that was caught in a bundle. */
export function patch(exports: Exports, patcher: Patcher): void {
  if ('_implyConnect' in exports) patchConnection(patcher, exports);
  else if ('_purgeConnection' in exports) patchPool(patcher, exports);
  else if (!patched.has(exports)) {
    patched.add(exports);
    // The module exports no class. What is made here connects only when it is asked to, which it never is.
    patchConnection(patcher, (exports.createConnection as Method)({}));
    patchPool(patcher, (exports.createPool as Method)({}));
    const namespace = ((exports.createPoolCluster as Method)() as { of(pattern: string): unknown }).of('*');
    patcher.wrap(prototypeOf(namespace), 'query', asking);
  }
}

function patchConnection(patcher: Patcher, connection: unknown): void {
  const prototype = ownerOf(connection, '_implyConnect') as object;
  if (patched.has(prototype)) return;
  patched.add(prototype);
  patchQueries(patcher, dig(prototype, 'constructor'), prototypeOf(dig(connection, '_protocol')));
  patcher.wrap(prototype, 'query', asking);
  for (const name of ['changeUser', 'ping', 'statistics']) patcher.wrap(prototype, name, callingBackInContext);
  patcher.onAssign(prototype, 'threadId', (made, boundary) => noteClient(made, 'mysql', creationOfClient(boundary, 1)));
  for (const name of ['end', 'destroy']) {
    patcher.wrap(prototype, name, (original) => {
      return function (...args) {
        noteClosing(this as object);
        return original.apply(this, args);
      };
    });
  }
}
