import { channel } from 'node:diagnostics_channel';
import type { AnyFunction } from '../../origin/call-sites.js';
import type { Patcher } from '../../patching/patcher.js';
import { isRecorderOn, startRecording } from '../../record/recorder.js';
import { POSTGRESQL } from '../systems/postgresql.js';
import { isStreamed, type LocateQuery, type Query, QueryWatch, valuesOf } from './query.js';

interface Options {
  readonly host?: readonly string[];
  readonly port?: readonly number[];
  readonly database?: string | null;
}

interface Query4 extends Query {
  readonly strings: readonly string[];
  /** The queries of `sql.batch()`. */
  readonly parts?: readonly Query4[];
  handler: ((query: Query4) => void) & { readonly options?: Options };
  /** Filled in by postgres.js while its diagnostics channel has a subscriber. */
  readonly trace: { readonly sent: number | null; readonly firstByte: number | null } | null;
  build(): { readonly text: string; readonly values: readonly unknown[] };
}

const watches = new WeakMap<object, QueryWatch>();
/** The batch that each part was sent in, which has the timings. */
const batches = new WeakMap<object, Query4>();
const queryChannel = channel('tracing:postgres:query:start');
const askForTimings = (): void => {};

export function patchVersion4(prototype: unknown, patcher: Patcher, locateQuery: LocateQuery): void {
  queryChannel.unsubscribe(askForTimings);
  queryChannel.subscribe(askForTimings);

  patcher.wrap(prototype, 'run', (original) => {
    return function run(...args) {
      if (!isRecorderOn()) return original.apply(this, args);
      const query = this as Query4;
      const parts = query.parts ?? [query];
      if (!query.parts && query.strings.length === 0) {
        watchWhenRead(query, locateQuery);
        return original.apply(this, args);
      }
      for (const part of query.parts ?? []) batches.set(part, query);
      const refusal = parts.map((part) => watch(part, locateQuery, run)).find(Boolean);
      if (!refusal) return original.apply(this, args);
      return query.reject(refusal);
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

/** `sql.file()` gets its text only once it runs. */
function watchWhenRead(query: Query4, locateQuery: LocateQuery): void {
  const field = { writable: true, enumerable: true, configurable: true };
  const { strings } = query;
  const set = (value: readonly string[]): void => {
    Object.defineProperty(query, 'strings', { ...field, value });
    const refusal = watch(query, locateQuery, set);
    if (!refusal) return;
    // postgres.js fails a query with whatever its building throws.
    query.build = () => {
      throw refusal;
    };
  };
  Object.defineProperty(query, 'strings', { get: () => strings, set, enumerable: true, configurable: true });
}

/** Starts to record a query, and gives the error with which it is refused, if it is. */
function watch(query: Query4, locateQuery: LocateQuery, boundary: AnyFunction): Error | undefined {
  const { sql, params } = textOf(query);
  const { options } = query.handler;
  const recording = startRecording({
    system: POSTGRESQL,
    sql,
    params,
    server: { address: options?.host?.[0], port: options?.port?.[0], namespace: options?.database ?? undefined },
    sources: options ? [options] : [],
    streamed: isStreamed(query),
    locate: () => locateQuery(query, boundary),
  });
  if (recording) watches.set(query, new QueryWatch(query, recording));
  return recording?.refusal;
}

function textOf(query: Query4): { sql: string; params: unknown[] } {
  try {
    const { text, values } = query.build();
    return { sql: text, params: valuesOf(values) };
  } catch {
    // postgres.js meets the same error next, and fails the query with it.
    return { sql: query.strings.join('?'), params: [] };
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
