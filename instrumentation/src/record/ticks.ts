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
    const repeats = outer !== undefined && isSameCode(outer.callback, callback);
    const defers = !repeats && !(typeof args[0] === 'number' && args[0] > DEFERRAL_MS);
    const standsAlone = repeats || currentTick(setIn) !== undefined;
    const tick = defers ? outer?.tick : { name: callback.name, setIn, standsAlone };
    // A timer keeps the context in which it is set, so the callback needs no wrapper.
    return storage.run({ callback, tick }, setTimer, callback, ...args);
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
  // A proxy keeps the function's name, and what `util.promisify` looks for on it.
  const standIn = new Proxy(original, {
    apply: (_, _self, [callback, ...args]) =>
      typeof callback === 'function' ? set(original, callback, args) : original(callback, ...args),
  });
  for (const owner of [timers, globalThis]) {
    if (Reflect.get(owner, name) === original) Reflect.set(owner, name, standIn);
  }
}
