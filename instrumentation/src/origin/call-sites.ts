import { runInNewContext } from 'node:vm';

export type AnyFunction = (...args: never[]) => unknown;

type Capture = (limit: number, boundary: AnyFunction) => NodeJS.CallSite[];

/**
 * V8 reads `stackTraceLimit` and `prepareStackTrace` from the `Error` of the context that takes the stack. With a
 * context of our own the app's `Error` is never written to, so it may be frozen or hooked by anyone.
 */
const SOURCE = `
  Error.prepareStackTrace = (_, sites) => sites;
  const realmError = Error;
  (limit, boundary) => {
    const holder = {};
    realmError.stackTraceLimit = limit;
    realmError.captureStackTrace(holder, boundary);
    return holder.stack;
  }`;

let capture: Capture | undefined;

/** At most `limit` frames, starting at the caller of `boundary`, which must be running. */
export function takeCallSites(limit: number, boundary: AnyFunction): NodeJS.CallSite[] {
  capture ??= runInNewContext(SOURCE) as Capture;
  const sites = capture(limit, boundary);
  // Runtimes other than Node may ignore `prepareStackTrace`.
  return Array.isArray(sites) ? sites : [];
}
