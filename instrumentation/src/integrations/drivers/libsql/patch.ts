import type { Exports, Method, Patcher } from '../../../patching/patcher.js';
import { blindSpots } from '../../../record/blind-spots.js';
import { dig, ownerOf } from '../../../support/reflect.js';
import { asClient, notingFile, patchDatabase } from './local.js';
import { recorded } from './remote.js';
import { clients } from './servers.js';

export { notingServer } from './remote.js';

const CLIENT_CLASSES = ['Sqlite3Client', 'HttpClient', 'WsClient'];
const METHODS = ['execute', 'batch', 'migrate', 'executeMultiple', 'transaction', 'commit', 'rollback'];

/** Takes the exports of one of the client's files, a client, or a class of databases from `libsql`. */
export function patch(exports: Exports, patcher: Patcher): void {
  if (typeof exports === 'function') {
    if (isAsyncApi(exports)) blindSpots.noteLasting('unrecorded-driver', 'libsql/promise');
    else patchDatabase(patcher, dig(exports, 'prototype'));
    return;
  }
  const name = CLIENT_CLASSES.find((each) => exports[each]);
  const client = name ? dig(exports, name, 'prototype') : ownerOf(exports, 'executeMultiple');
  const isLocal = name ? name === 'Sqlite3Client' : exports.protocol === 'file';
  if (client) patchMethods(patcher, client, 'client', isLocal);
  else patcher.lacks('a class of clients');
}

export function replace(Database: Method, patcher: Patcher): Method {
  patchDatabase(patcher, Database.prototype);
  return notingFile(Database);
}

/** The class of `libsql/promise` has the same methods, which call the addon's asynchronous functions. */
function isAsyncApi(Database: unknown): boolean {
  return /Async/.test(String(dig(Database, 'prototype', 'exec')));
}

/**
 * Makes the methods of a client or a transaction entry points, as an ORM's are, since they may wait before they send.
 * A file's statements are recorded where `libsql` runs them, and a server's here. The client's rows are never watched,
 * because each also has its values by number, where no read can be seen.
 */
function patchMethods(patcher: Patcher, prototype: unknown, owner: string, isLocal: boolean): void {
  for (const name of METHODS.filter((each) => dig(prototype, each))) {
    patcher.wrap(prototype, name, (original) => {
      const sending = isLocal ? asClient(original) : recorded(original, name);
      const method = name === 'transaction' ? followingResult(sending, patcher, isLocal) : sending;
      return patcher.entry(method, name, { label: () => `${owner}.${name}` });
    });
  }
}

/** Wraps `transaction`. The class of transactions is reached through the first of them, which also works in a bundle. */
function followingResult(transaction: Method, patcher: Patcher, isLocal: boolean): Method {
  return function (...args) {
    return (transaction.apply(this, args) as Promise<object>).then((made) => {
      clients.set(made, this as object);
      patchMethods(patcher, ownerOf(made, 'executeMultiple'), 'transaction', isLocal);
      return made;
    });
  };
}
