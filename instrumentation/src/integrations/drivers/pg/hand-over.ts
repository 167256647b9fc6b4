import type { Recording } from '../../../record/recording.js';
import type { LateQuery } from './late-query.js';
import type { PgClient } from './pg-types.js';
import { type QueryCall, readQueryCall } from './query-call.js';

// A query that began in `pool.query` is recorded already when the pool passes it to a client.

export interface Started {
  readonly call: QueryCall;
  readonly recording: Recording;
  /**
   * True for a pool's query that is only counted, and that instrumentation-pg has no part in. It takes the shortest way
   * through the patches, since each function on the way costs about 1% of a query.
   */
  isDirect?: boolean;
}

interface InTransit {
  offered?: Started | LateQuery | undefined;
  /** What a subclass of Client has yet to pass on to pg, as it waits for a statement of its own. Most apps have none. */
  deferred?: WeakMap<PgClient, Started>;
}

const inTransit: InTransit = {};

/** Call this just before the pool calls a client. `endHandOver` must follow. */
export function handOver(started: Started | LateQuery): void {
  inTransit.offered = started;
}

export function endHandOver(client: PgClient): void {
  const started = offeredAndRecorded();
  inTransit.offered = undefined;
  if (!started) return;
  inTransit.deferred ??= new WeakMap();
  inTransit.deferred.set(client, started);
}

function offeredAndRecorded(): Started | undefined {
  const { offered } = inTransit;
  return offered && 'call' in offered ? offered : undefined;
}

/**
 * Takes the query that the pool handed to this client. A subclass may run its own first, so the pool's is told by its
 * callback.
 */
export function takeHandedOver(args: readonly unknown[]): Started | LateQuery | undefined {
  if (typeof args[2] !== 'function') return undefined;
  const started = inTransit.offered;
  inTransit.offered = undefined;
  return started;
}

/** The pool's query, if this call passes it on late or without the pool's callback. */
export function takeDeferred(client: PgClient, args: readonly unknown[]): Started | undefined {
  const started = offeredAndRecorded() ?? inTransit.deferred?.get(client);
  const call = started && readQueryCall(args, [client]);
  if (!started || call?.sql !== started.call.sql) return undefined;
  inTransit.offered = undefined;
  inTransit.deferred?.delete(client);
  return { call, recording: started.recording };
}
