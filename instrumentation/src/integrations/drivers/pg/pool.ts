import { locate } from '../../../origin/locate.js';
import { noteCheckout } from '../../../record/checkout.js';
import { noteClosing, settleCheckout, startCheckout } from '../../../record/pools/connections.js';
import { isRecorderOn } from '../../../record/recorder.js';
import type { Server } from '../../../record/span-attributes.js';
import { now } from '../../../support/builtins.js';
import { reportFault } from '../../../support/warn.js';
import { inCallersContext } from '../shared/callers-context.js';
import { whenSettled } from '../shared/settling.js';
import { begin, patchedClassOf, refuseCall } from './client.js';
import { endHandOver, handOver, type Started } from './hand-over.js';
import { isLate, LateQuery } from './late-query.js';
import { followedPool, followPools } from './lifetimes.js';
import { currentOtelPg } from './otel-pg.js';
import { beneathOtherOtelPg, removeOtherOtelPg } from './other-otel-pg.js';
import type { Method, PgClient, PgPool, PgPoolClass } from './pg-types.js';
import { readQueryCall, serverOf, withCallback } from './query-call.js';

/** The query for which `pool.query` is about to call `pool.connect`. */
const connecting: { query?: Started | LateQuery | undefined } = {};
const servers = new WeakMap<PgPool, Server | null>();

export function patchPool({ prototype }: PgPoolClass): void {
  const { query: originalQuery, connect: originalConnect, end: originalEnd } = prototype;
  followPools(prototype);

  // Recording starts here and not at the client: by then the stack, and the async context, are another request's.
  prototype.query = function query(...args) {
    removeOtherOtelPg(prototype);
    let started: Started | LateQuery | undefined;
    try {
      if (!isLate(args[0])) {
        started = start(this, args);
        if (started?.recording.detailed) started.recording.describe(locate(query));
        else if (started) started.isDirect = !started.call.submittable && !currentOtelPg()?.hasWork();
      } else if (isRecorderOn() && serverOfPool(this)) started = new LateQuery(locate(query), [this]);
    } catch (fault) {
      reportFault(fault);
    }
    if (!started) return originalQuery.apply(this, args);
    const { call, recording }: Partial<Started> = started instanceof LateQuery ? {} : started;
    if (call && recording?.refusal) return refuseCall({ call, recording }, this.Promise);
    connecting.query = started;
    try {
      return originalQuery.apply(this, call?.callback ? withCallback(args, inCallersContext(call.callback)) : args);
    } catch (error) {
      recording?.end(error);
      throw error;
    } finally {
      connecting.query = undefined;
    }
  };

  prototype.connect = function connect(...args) {
    if (this.Client?.prototype) removeOtherOtelPg(this.Client.prototype);
    const original = beneathOtherOtelPg(originalConnect);
    const started = connecting.query;
    connecting.query = undefined;
    if (started?.isDirect && typeof args[0] === 'function')
      return original.call(this, dispatching(started, args[0] as Method<unknown>));
    removeOtherOtelPg(prototype);
    if (!isRecorderOn()) return original.apply(this, args);
    const callback = typeof args[0] === 'function' ? (args[0] as Method<unknown>) : undefined;
    const askedMs = started ? 0 : now();
    const pool = followedPool(this);
    // A query that the pool runs by itself is followed by its recording.
    const checkout = started || !serverOfPool(this) ? undefined : startCheckout(pool, connect);
    const checkedOut = (error: unknown, client: unknown): void => {
      settleCheckout(checkout, error, error ? undefined : (client as PgClient));
      if (!error) noteCheckout(client as PgClient, now() - askedMs, this);
    };

    const passed = callback ? [started ? dispatching(started, callback) : noting(checkedOut, callback)] : args;
    const otelPg = currentOtelPg();
    const work = (): unknown =>
      otelPg?.hasWork() ? otelPg.connectPool(this, original, passed) : original.apply(this, passed);
    return callback ? work() : whenSettled(this, 'Promise', checkedOut, work);
  };

  prototype.end = function end(...args) {
    noteClosing(this);
    const returned = originalEnd.apply(this, args);
    currentOtelPg()?.poolEnded(this);
    return returned;
  };
}

function start(pool: PgPool, args: unknown[]): Started | undefined {
  const server = isRecorderOn() && serverOfPool(pool);
  const call = server && readQueryCall(args, pool._clients ?? []);
  if (!server || !call) return undefined;
  // Unlike a client, a pool pays no heed to a callback in the config object.
  const unheeded = call.callback && typeof args[1] !== 'function' && !args[2];
  return begin(unheeded ? { ...call, callback: undefined } : call, server, [pool]);
}

/** Returns null for a pool of clients that are not pg's. */
function serverOfPool(pool: PgPool): Server | null {
  let server = servers.get(pool);
  if (server === undefined) {
    const Client = pool.Client && patchedClassOf(pool.Client);
    // Only pg knows how a URL, options, variables and defaults add up. Given a connection, a client opens no socket.
    server = Client ? serverOf(new Client({ ...pool.options, connection: {} }).connectionParameters) : null;
    servers.set(pool, server);
  }
  return server;
}

function dispatching(started: Started | LateQuery, dispatch: Method<unknown>): Method<unknown> {
  let waiting: Method<unknown> | undefined = dispatch;
  const handingOver: Method<unknown> = function (error, client, release) {
    // A new connection keeps this function for life. Through `dispatch` it would keep the rows, as if in a cache.
    const send = waiting;
    waiting = undefined;
    const recording = started instanceof LateQuery ? undefined : started.recording;
    if (error) recording?.end(error);
    else {
      recording?.connected();
      handOver(started);
    }
    try {
      return send?.call(this, error, client, release);
    } finally {
      if (!error) endHandOver(client as PgClient);
    }
  };
  // The recording has captured the caller's context already. Only the user's hooks would notice another context.
  return !started.isDirect && currentOtelPg()?.hasWork() ? inCallersContext(handingOver) : handingOver;
}

function noting(checkedOut: (error: unknown, client: unknown) => void, callback: Method<unknown>): Method<unknown> {
  return inCallersContext(function (...outcome) {
    checkedOut(outcome[0], outcome[1]);
    return callback.apply(this, outcome);
  });
}
