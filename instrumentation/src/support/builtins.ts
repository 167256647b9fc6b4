// The clocks, timers and randomness that querytap uses in an app. Test tools replace the global ones with fakes, and
// Next.js with versions that fail a page which calls them, sometimes before querytap loads. So none of these is global.
import { AsyncResource } from 'node:async_hooks';
import { webcrypto } from 'node:crypto';
import { Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { scheduler } from 'node:timers/promises';
import { runInNewContext } from 'node:vm';

/** These come from a context to which no other code has access. */
const untouched: { Date: DateConstructor; random(): number } = runInNewContext('({ Date, random: Math.random })');

export const RealDate = untouched.Date;

/** Milliseconds since the process started. */
export const now: () => number = Object.getPrototypeOf(performance).now.bind(performance);

const { nodeTiming } = performance;

/** Milliseconds for which the event loop has had nothing to do. They do not pass while the process is busy. */
export const loopIdleTime = (): number => nodeTiming.idleTime;

/** Gives the milliseconds since 1970. */
export const wallClock: () => number = RealDate.now;

/** The time of a date, read without running a method that the app may have replaced. */
export const timeOf = (date: Date): number => RealDate.prototype.getTime.call(date);

/** Copies a date into a plain one of the same time. */
export const copyDate: (date: Date) => Date = structuredClone;

const fillRandom = Object.getPrototypeOf(webcrypto).getRandomValues.bind(webcrypto);

/** Secure random bytes, at most 65,536, as hexadecimal digits. */
export function randomHex(bytes: number): string {
  return fillRandom(Buffer.alloc(bytes)).toString('hex');
}

/** Gives a number from 0 up to 1, as `Math.random` does where no test has seeded or fixed it. */
export const random: () => number = untouched.random;

export type Cancel = () => void;

const atStart = new AsyncResource('querytap');

/** Runs `work` in the async context in which querytap was loaded, where no framework has state of a request. */
export function outsideRequests<Result>(work: () => Result): Result {
  return atStart.runInAsyncScope(work);
}

/**
 * Runs `work` once, after `ms`. The timer keeps neither the process nor the current request alive. It is the idle timer
 * of a socket that is never connected, which Node sets without going through `setTimeout`.
 */
export function after(ms: number, work: () => void): Cancel {
  const socket = new Socket();
  outsideRequests(() => socket.setTimeout(Math.max(ms, 1), work));
  return () => void socket.removeAllListeners('timeout').setTimeout(0);
}

/** Runs `work` again and again, `ms` apart, with the timer of `after`. */
export function every(ms: number, work: () => void): Cancel {
  const turn = (): void => {
    cancel = after(ms, turn);
    work();
  };
  let cancel = after(ms, turn);
  return () => cancel();
}

const { wait, yield: yieldTurn } = Object.getPrototypeOf(scheduler) as typeof scheduler;

/** Resolves after `ms`, and keeps the process alive until then. */
export const pause = (ms: number): Promise<void> => wait.call(scheduler, ms);

/** Resolves once the event loop has turned, and keeps the process alive until then. */
export const nextTurn = (): Promise<void> => yieldTurn.call(scheduler);

const resolved = (async () => {})();

/** Runs `work` as a microtask. */
export function soon(work: () => void): void {
  void resolved.then(work);
}
