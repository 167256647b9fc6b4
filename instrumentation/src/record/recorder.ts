import type { Located } from '../origin/locate.js';
import { reportFault } from '../support/warn.js';
import { CountedQuery } from './counts/counted-query.js';
import { currentCount } from './counts/current-count.js';
import { FullRecording } from './full-recording.js';
import { hasRoomForQuery } from './in-flight.js';
import { currentObservers } from './observers.js';
import { ConnectionUse } from './pools/connection-use.js';
import type { QueryToRecord, Recording } from './recording.js';
import { currentTracing, maySample } from './tracing.js';

const own = { isSending: false };

/** Runs querytap's own statements on one of the app's databases. `work` must be synchronous. */
export function withoutRecording<Result>(work: () => Result): Result {
  own.isSending = true;
  try {
    return work();
  } finally {
    own.isSending = false;
  }
}

/** Whether anything takes queries now: a tracer or an observer. */
export function isRecorderOn(): boolean {
  return (currentTracing() !== undefined || currentObservers().length > 0) && !own.isSending;
}

/** Whether anybody would see the origin of a query that is asked for now. If not, no stack need be taken. */
export function isRecordingWanted(): boolean {
  return currentObservers().length > 0 || (currentCount()?.takesStacks ?? maySample());
}

/** Whether the running code's request is only counted, and may yet be recorded. */
export function mayTrip(): boolean {
  return currentCount()?.canTrip === true;
}

/**
 * Starts the one recording of a query that feeds both its span and the observers. A driver calls it in the async
 * context of the code that asked. It never throws, and calls `locate` only if somebody will see the origin.
 */
export function startRecording(query: QueryToRecord & { locate(): Located }): Recording | undefined {
  try {
    const recording = openRecording(query);
    if (recording?.detailed) recording.describe(query.locate());
    return recording;
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}

/**
 * The first half of `startRecording`, unguarded, for a driver that takes the stack in its outermost function: V8
 * charges for each frame that it skips as for one that it keeps.
 */
export function openRecording(query: QueryToRecord): Recording | undefined {
  const count = currentCount(query);
  if (count) return new CountedQuery(query, count);
  const observers = currentObservers();
  // Observers have bounds of their own, and an assertion must see every query.
  const records = observers.length > 0 || (currentTracing() !== undefined && hasRoomForQuery());
  if (!records) ConnectionUse.miss(query.route ?? query.sources.at(-1));
  return records ? new FullRecording(query, observers) : undefined;
}
