import type { AsyncResource } from 'node:async_hooks';
import type { Recording } from '../../../record/recording.js';
import { resourceWithoutDomain } from '../shared/callers-context.js';
import type { Method } from './pg-types.js';
import { measureSubmittable, replace } from './wire.js';

interface Submittable {
  /** What a type parser threw. pg reports it once the server has finished. */
  readonly _canceledDueToError?: unknown;
  readonly _results?: unknown;
  readonly _result?: unknown;
}

interface Follower {
  readonly caller: AsyncResource;
  readonly recording: Recording;
  end(error: unknown, result?: unknown): void;
  bytesBefore?: number;
}

/** pg calls these from its socket, and they emit the object's events and call its callbacks. */
const HANDLERS = [
  'submit',
  'handleRowDescription',
  'handleDataRow',
  'handlePortalSuspended',
  'handleCommandComplete',
  'handleReadyForQuery',
  'handleError',
];

/** The latest follower of each object, which can be submitted more than once. */
const followers = new WeakMap<object, Follower>();

/** A cursor, a stream or a `pg.Query` may have neither promise nor callback, so its handlers tell when it ends. */
export function followSubmittable(submittable: object, recording: Recording, end: Follower['end']): void {
  if (!followers.has(submittable)) {
    for (const name of HANDLERS)
      replace<Submittable>(submittable, name, (original) => following(submittable, name, original));
  }
  followers.set(submittable, { caller: resourceWithoutDomain(), recording, end });
  measureSubmittable(submittable, recording);
}

function following(submittable: Submittable, name: string, original: Method<Submittable>): Method<Submittable> {
  return function (...args) {
    const follower = followers.get(submittable) as Follower;
    if (name === 'submit') follower.bytesBefore = bytesRead(args[0]);
    else if (name === 'handleError') follower.end(submittable._canceledDueToError || args[0]);
    else if (name === 'handleReadyForQuery') {
      addUnseenBytes(follower, args[0]);
      follower.end(submittable._canceledDueToError || undefined, submittable._results ?? submittable._result);
    }
    return follower.caller.runInAsyncScope(original, this, ...args);
  };
}

/**
 * Adds the bytes that pg-copy-streams read from the socket without pg. A stream has its connection to itself, so all of
 * the socket's bytes are the stream's.
 */
function addUnseenBytes({ recording, bytesBefore }: Follower, connection: unknown): void {
  if (!recording.streamed || bytesBefore === undefined) return;
  const unseen = (bytesRead(connection) ?? 0) - bytesBefore - (recording.response.bytes ?? 0);
  if (unseen > 0) recording.response.addBytes(unseen);
}

function bytesRead(connection: unknown): number | undefined {
  return (connection as { stream?: { bytesRead?: number } } | undefined)?.stream?.bytesRead;
}
