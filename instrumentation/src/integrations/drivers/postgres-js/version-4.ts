import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Patcher } from '../../../patching/patcher.js';
import { inertValues } from '../../../record/inert-values.js';
import { isRecorderOn, startRecording } from '../../../record/recorder.js';
import { reportFault } from '../../../support/warn.js';
import { POSTGRESQL } from '../shared/postgresql.js';
import { routeOf } from './lifetimes.js';
import { isStreamed, type LocateQuery, type Query, QueryWatch } from './query.js';
import { awaitSerialized, tapSerializers } from './serialized-values.js';

interface Options {
  readonly host?: readonly string[];
  readonly port?: readonly number[];
  readonly database?: string | null;
  readonly serializers?: Record<string, (value: unknown) => unknown>;
}

interface Query4 extends Query {
  readonly strings: readonly string[];
  /** The queries of `sql.batch()`. */
  readonly parts?: readonly Query4[];
  handler: ((query: Query4) => void) & { readonly options?: Options };
  /** postgres.js notes its timings here. It makes this object itself while its diagnostics channel has a subscriber. */
  trace: { readonly sent: number | null; readonly firstByte: number | null } | null;
  build(): { readonly text: string; readonly values: readonly unknown[] };
}

const watches = new WeakMap<object, QueryWatch>();
/** The batch that each part was sent in, which has the timings. */
const batches = new WeakMap<object, Query4>();

export function patchVersion4(prototype: unknown, patcher: Patcher, locateQuery: LocateQuery): void {
  patcher.wrap(prototype, 'run', (original) => {
    return function run(...args) {
      if (!isRecorderOn()) return original.apply(this, args);
      const query = this as Query4;
      let refusal: Error | undefined;
      // This runs in a microtask of its own, where a throw would end the process.
      try {
        refusal = watchAll(query, locateQuery, run);
      } catch (fault) {
        reportFault(fault);
      }
      return refusal ? query.reject(refusal) : original.apply(this, args);
    };
  });

  for (const name of ['resolve', 'reject']) {
    patcher.wrap(prototype, name, (original) => {
      return function (outcome) {
        const query = this as Query4;
        // A batch that fails unsent settles none of its parts.
        for (const part of query.parts ?? [query]) end(part, name === 'reject', outcome);
        return original.call(this, outcome);
      };
    });
  }
}

function watchAll(query: Query4, locateQuery: LocateQuery, boundary: AnyFunction): Error | undefined {
  if (!query.parts && query.strings.length === 0) {
    watchWhenRead(query, locateQuery);
    return undefined;
  }
  let refusal: Error | undefined;
  for (const part of query.parts ?? [query]) {
    if (query.parts) batches.set(part, query);
    const refused = watch(part, locateQuery, boundary);
    refusal ??= refused;
    // postgres.js builds no part after one that fails.
    if (Object.hasOwn(part, 'build')) break;
  }
  return refusal;
}

/** Makes a query fail unsent. postgres.js fails a query with whatever its building throws. */
function failBuilding(query: Query4, error: unknown): void {
  const value = (): never => {
    throw error;
  };
  Object.defineProperty(query, 'build', { value, configurable: true, writable: true });
}

/** Starts recording a query of `sql.file()`, which gets its text only once it runs. */
function watchWhenRead(query: Query4, locateQuery: LocateQuery): void {
  const field = { writable: true, enumerable: true, configurable: true };
  const { strings } = query;
  const set = (value: readonly string[]): void => {
    Object.defineProperty(query, 'strings', { ...field, value });
    const refusal = watch(query, locateQuery, set);
    if (refusal) failBuilding(query, refusal);
  };
  Object.defineProperty(query, 'strings', { get: () => strings, set, enumerable: true, configurable: true });
}

/** Starts to record a query, and gives the error with which it is refused, if it is. */
function watch(query: Query4, locateQuery: LocateQuery, boundary: AnyFunction): Error | undefined {
  const { sql, params } = textOf(query);
  const { options } = query.handler;
  tapSerializers(options?.serializers);
  const recording = startRecording({
    system: POSTGRESQL,
    sql,
    params,
    server: { address: options?.host?.[0], port: options?.port?.[0], namespace: options?.database ?? undefined },
    sources: options ? [options] : [],
    route: routeOf(query),
    streamed: isStreamed(query),
    locate: () => locateQuery(query, boundary),
  });
  if (!recording) return undefined;
  // Subscribing would ask for the timings of every query, and with those postgres.js crashes on an empty one.
  if (recording.metered && sql !== '') (batches.get(query) ?? query).trace ??= { sent: null, firstByte: null };
  watches.set(query, new QueryWatch(query, recording, recording.awaitsValues ? awaitSerialized(params) : undefined));
  return recording.refusal;
}

/**
 * Builds a query's SQL and values. Building can run the app's code. postgres.js keeps the result, and we keep an error,
 * so that it runs only once.
 */
function textOf(query: Query4): { sql: string; params: readonly unknown[] } {
  try {
    const { text, values } = query.build();
    return { sql: text, params: values };
  } catch (error) {
    failBuilding(query, error);
    const pieces = inertValues(query.strings).filter((piece) => typeof piece === 'string');
    return { sql: pieces.join('?'), params: [] };
  }
}

function end(query: Query4, failed: boolean, outcome: unknown): void {
  const watch = watches.get(query);
  if (!watch) return;
  watches.delete(query);
  const { trace } = batches.get(query) ?? query;
  if (trace?.sent) watch.recording.sent(trace.sent);
  if (trace?.firstByte) watch.recording.replied(trace.firstByte);
  if (failed) watch.end(outcome ?? new Error('The query was rejected.'));
  else watch.end(undefined, outcome);
}
