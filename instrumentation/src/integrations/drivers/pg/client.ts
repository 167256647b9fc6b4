import { locate } from '../../../origin/locate.js';
import { takeCheckout } from '../../../record/checkout.js';
import { isRecorderOn, openRecording } from '../../../record/recorder.js';
import type { Server } from '../../../record/span-attributes.js';
import { reportFault } from '../../../support/warn.js';
import { inCallersContext } from '../shared/callers-context.js';
import { POSTGRESQL } from '../shared/postgresql.js';
import { whenSettled } from '../shared/settling.js';
import { type Started, takeDeferred, takeHandedOver } from './hand-over.js';
import { isLate, LateQuery } from './late-query.js';
import { followClients } from './lifetimes.js';
import { currentOtelPg } from './otel-pg.js';
import { beneathOtherOtelPg, removeOtherOtelPg } from './other-otel-pg.js';
import type { Method, PgClient, PgClientClass, QueryConfig } from './pg-types.js';
import { type QueryCall, readQueryCall, serverOf, withCallback, withText } from './query-call.js';
import { followSubmittable } from './submittable.js';
import { sendMeasured, tapQueryObject } from './wire.js';

const patched = new WeakSet<object>();

/** The class of pg's own that `Client` is or extends. */
export function patchedClassOf(Client: PgClientClass): PgClientClass | undefined {
  if (patched.has(Client)) return Client;
  const parent: PgClientClass | null = Object.getPrototypeOf(Client);
  return parent ? patchedClassOf(parent) : undefined;
}

export function patchClient(Client: PgClientClass): void {
  if (patched.has(Client)) return;
  patched.add(Client);
  const { prototype } = Client;
  const { query: originalQuery, connect: originalConnect } = prototype;
  followClients(prototype);
  if (Client.Query) tapQueryObject(Client.Query.prototype);

  prototype.query = function query(...args) {
    const send = beneathOtherOtelPg(originalQuery);
    const fromPool = takeHandedOver(args);
    const late = fromPool instanceof LateQuery ? fromPool : !fromPool && startLate(this, args[0], query);
    if (late) return late.send(this, send, args);
    let started = (fromPool as Started | undefined) ?? takeDeferred(this, args);
    if (!started) {
      try {
        started = start(this, args);
        if (started?.recording.detailed) started.recording.describe(locate(query));
      } catch (fault) {
        reportFault(fault);
      }
    }
    if (!started) return send.apply(this, args);
    if (started.recording.refusal) return refuse(this, started);
    return sendRecorded(this, send, args, started, fromPool !== undefined);
  };

  prototype.connect = function connect(...args) {
    removeOtherOtelPg(prototype);
    const original = beneathOtherOtelPg(originalConnect);
    const otelPg = currentOtelPg();
    return otelPg?.hasWork() ? otelPg.connectClient(this, original, args) : original.apply(this, args);
  };
}

function startLate(client: PgClient, config: unknown, boundary: Method<PgClient>): LateQuery | undefined {
  try {
    // pg-native's client has no connection, and its query objects are of another kind.
    if (!isLate(config) || !isRecorderOn() || !client.connection) return undefined;
    const checkout = takeCheckout(client);
    return new LateQuery(locate(boundary), checkout?.pool ? [checkout.pool, client] : [client], checkout?.waitedMs);
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

function start(client: PgClient, args: unknown[]): Started | undefined {
  const call = isRecorderOn() && readQueryCall(args, [client]);
  if (!call) return undefined;
  const checkout = takeCheckout(client);
  const sources = checkout?.pool ? [checkout.pool, client] : [client];
  return begin(call, serverOf(client.connectionParameters), sources, checkout?.waitedMs);
}

export function begin(
  call: QueryCall,
  server: Server,
  sources: readonly object[],
  waitedMs?: number,
): Started | undefined {
  const { sql, params, name, streamed } = call;
  const recording = openRecording({ system: POSTGRESQL, sql, params, name, streamed, server, sources, waitedMs });
  return recording && { call, recording };
}

function sendRecorded(
  client: PgClient,
  send: Method<PgClient>,
  given: unknown[],
  { call, recording }: Started,
  fromPool: boolean,
): unknown {
  const otelPg = currentOtelPg()?.query(client, send, call, recording);
  const end = (error: unknown, result?: unknown): void => {
    recording.returned = result;
    recording.end(error, otelPg && (() => otelPg.end(error, result)));
  };
  let args = given;

  if (call.submittable) {
    try {
      followSubmittable(call.submittable, recording, end);
    } catch (fault) {
      reportFault(fault);
    }
    return send.apply(client, args);
  }

  if (otelPg && otelPg.sql !== call.sql) args = withText(args, otelPg.sql);
  // The pool has its own callback between us and the app's, which it has already tied to the caller.
  const callback = fromPool ? (args[2] as Method<unknown>) : call.callback && inCallersContext(call.callback);
  if (callback) {
    args = withCallback(args, function (...outcome) {
      end(outcome[0], outcome[1]);
      return callback.apply(this, outcome);
    });
  }

  const work = (): unknown =>
    recording.metered ? sendMeasured(client, send, args, recording) : send.apply(client, args);
  try {
    return callback ? work() : whenSettled(client, '_Promise', end, work);
  } catch (error) {
    end(error);
    throw error;
  }
}

function refuse(client: PgClient, { call, recording }: Started): unknown {
  const submittable: QueryConfig | undefined = call.submittable;
  if (!submittable) return refuseCall({ call, recording }, client._Promise);
  recording.end(recording.refusal);
  if (call.callback) submittable.callback ||= call.callback;
  process.nextTick(() => submittable.handleError?.(recording.refusal, client.connection));
  return submittable;
}

/** Fails a query unsent, by its callback or its promise. */
export function refuseCall({ call, recording }: Started, Promised: PromiseConstructor = Promise): unknown {
  recording.end(recording.refusal);
  return call.callback ? process.nextTick(call.callback, recording.refusal) : Promised.reject(recording.refusal);
}
