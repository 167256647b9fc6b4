import { AsyncLocalStorage } from 'node:async_hooks';
import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers';
import { type Span, trace } from '@opentelemetry/api';
import { ownContext } from '../own-context.js';

type Callback = (...args: unknown[]) => unknown;

/** One run of a timer's callback, with all that it causes. */
export interface Tick {
  /** Of the callback. Empty for an anonymous one. */
  readonly name: string;
  /** The span that was active when the timer was set. */
  readonly setIn: Span | undefined;
  /** False for a timer that fires once, which is part of its request for as long as that lasts. */
  readonly standsAlone: boolean;
}

interface Timer {
  readonly callback: Callback;
  readonly tick: Tick | undefined;
}

/** A timeout this short only puts work off until the event loop has turned. */
const DEFERRAL_MS = 1;
const storage = new AsyncLocalStorage<Timer>();

/** The tick that a query belongs to, if `active` is not the span that it belongs under. */
export function currentTick(active: Span | undefined): Tick | undefined {
  const tick = storage.getStore()?.tick;
  if (!tick || tick.setIn !== active) return undefined;
  return !active || tick.standsAlone || hasEnded(active) ? tick : undefined;
}

function hasEnded(span: Span): boolean {
  return Reflect.get(span, 'ended') === true;
}

/**
 * Marks what each timer's callback causes. `await sleep()` is no tick, although a timer ends it: what follows an `await`
 * has the context of the function that waited.
 */
export function followTimers(): void {
  replace('setTimeout', (setTimer, callback, args) => {
    const outer = storage.getStore();
    const setIn = trace.getSpan(ownContext());
    const inTick = outer !== undefined && currentTick(setIn) !== undefined;
    const delay = args[0];
    // Most timeouts are cleared before they fire, such as the one that a pool sets after each query. They cost no more than this.
    const ticking = function (this: unknown, ...given: unknown[]): unknown {
      const repeats = outer !== undefined && isSameCode(outer.callback, callback);
      const defers = !repeats && !(typeof delay === 'number' && delay > DEFERRAL_MS);
      const tick = defers ? outer?.tick : { name: callback.name, setIn, standsAlone: repeats || inTick };
      return storage.run({ callback, tick }, Reflect.apply, callback, this, given);
    };
    return setTimer(ticking, ...args);
  });
  replace('setInterval', (setTimer, callback, args) => {
    const setIn = trace.getSpan(ownContext());
    const ticking = function (this: unknown, ...given: unknown[]): unknown {
      const tick = { name: callback.name, setIn, standsAlone: true };
      return storage.run({ callback, tick }, Reflect.apply, callback, this, given);
    };
    return setTimer(ticking, ...args);
  });
  syncBuiltinESMExports();
}

/** `setTimeout(() => poll(), 500)` makes a new function for each turn. */
function isSameCode(a: Callback, b: Callback): boolean {
  return a === b || Function.prototype.toString.call(a) === Function.prototype.toString.call(b);
}

function replace(
  name: 'setTimeout' | 'setInterval',
  set: (setTimer: Callback, callback: Callback, args: unknown[]) => unknown,
): void {
  const original = timers[name] as Callback;
  const standIn: Callback = (callback, ...args) =>
    typeof callback === 'function' ? set(original, callback as Callback, args) : original(callback, ...args);
  // Its name, and what `util.promisify` looks for on it.
  Object.defineProperties(standIn, Object.getOwnPropertyDescriptors(original));
  for (const owner of [timers, globalThis]) {
    if (Reflect.get(owner, name) === original) Reflect.set(owner, name, standIn);
  }
}
