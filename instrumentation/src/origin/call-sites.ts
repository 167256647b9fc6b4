import { constants, runInNewContext } from 'node:vm';

export type AnyFunction = (...args: never[]) => unknown;

type Capture = (limit: number, boundary: AnyFunction) => NodeJS.CallSite[];

/**
 * V8 reads `stackTraceLimit` and `prepareStackTrace` from the `Error` of the context that takes the stack. With a
 * context of our own the app's `Error` is never written to, so it may be frozen or hooked by anyone.
 */
const SOURCE = `
  Error.prepareStackTrace = (_, sites) => sites;
  const realmError = Error;
  const { isArray } = Array;
  (limit, boundary) => {
    const holder = {};
    realmError.stackTraceLimit = limit;
    realmError.captureStackTrace(holder, boundary);
    const { stack } = holder;
    // Runtimes other than Node may ignore the formatter.
    return isArray(stack) ? stack : [];
  }`;

const taker: { capture?: Capture } = {};

/**
 * Gives the function that takes at most `limit` frames, starting at the caller of `boundary`, which must be running.
 * V8 charges for the frames up to `boundary` as for those that it keeps, so call it as near to there as you can.
 */
export function stackTaker(): Capture {
  // Node looks up the context's `Error` for each stack, which is slow through a contextified global.
  taker.capture ??= runInNewContext(SOURCE, constants.DONT_CONTEXTIFY) as Capture;
  return taker.capture;
}
