import { channel } from 'node:diagnostics_channel';
import { patchPostgresJs } from '../drivers/postgres-js/index.js';
import { Located, locate } from '../origin/locate.js';
import { OrmCall } from '../origin/orm-call.js';
import type { Library, Method } from './support/library.js';
import type { Patcher, Stamp } from './support/patcher.js';
import { dig, isObject, prototypeOf } from './support/reflect.js';

/** From `sql.savepoint()` down to the constructor of its query. */
const DEPTH = 4;
const stamps = new WeakMap<object, Stamp>();

/** Both a driver and a library: a query is stamped when it is made, and sent when it is awaited. */
export const postgresJs: Library = {
  name: 'postgres.js',
  packages: ['postgres'],
  targets: [
    { package: 'postgres', file: 'src/index.js', esm: true },
    { package: 'postgres', file: 'cjs/src/index.js' },
  ],
  recognizes: (exports) => Boolean(exports.unsafe ?? (exports.PostgresError && exports.toCamel)),

  patch(exports, patcher) {
    const factory = (exports.default ?? exports) as Method;
    // The class of queries is not exported. A client connects only when a query is awaited, which this one never is.
    const sql = exports.unsafe ? exports : factory({ host: '127.0.0.1', user: 'querytap', max: 1, min: 0 });
    const prototype = prototypeOf((dig(sql, 'unsafe') as Method)(''));
    patcher.onAssign(prototype, 'tagged', (query, boundary) => {
      const stamp = patcher.stamp(boundary, DEPTH, () => (dig(query, 'tagged') ? 'sql' : 'sql.unsafe'));
      if (stamp) stamps.set(query, stamp);
    });
    patchPostgresJs(prototype, patcher, (query, boundary) => {
      const stamp = stamps.get(query);
      return stamp ? new Located(stamp.site, patcher.callOf(stamp)) : locate(boundary);
    });
    followTransactions(patcher);
  },
};

const transactions = new WeakMap<object, OrmCall>();
let following = false;

/** `sql.begin` is made anew for each client, but announces itself, from version 4 on. */
function followTransactions(patcher: Patcher): void {
  if (following) return;
  following = true;
  OrmCall.bindTo(channel('tracing:postgres:transaction:start'), function begin(transaction) {
    const stamp = patcher.stamp(begin, 2, () => 'sql.begin');
    if (!stamp || !isObject(transaction)) return OrmCall.current();
    const call = patcher.callOf(stamp);
    transactions.set(transaction, call);
    return call;
  });
  channel('tracing:postgres:transaction:asyncEnd').subscribe((transaction) => {
    transactions.get(transaction as object)?.end();
  });
}
