import { types } from 'node:util';
import type { OrmCall } from '../origin/orm-call.js';
import { dig, isObject } from '../support/reflect.js';

/**
 * Runs `work` as `call`, and ends the call when its result is there. Only a `timed` call has ORM time measured.
 * `self` and `args` tell what kind of rows it returns.
 */
export function followCall(
  call: OrmCall,
  timed: boolean,
  work: () => unknown,
  self?: unknown,
  args?: readonly unknown[],
): unknown {
  let result: unknown;
  try {
    result = call.run(work);
  } catch (error) {
    call.end();
    throw error;
  }
  if (isPlainPromise(result) || isBluebird(result)) {
    if (timed) call.time();
    // The app gets the new promise. Listening on the old one would hide its unhandled rejections.
    return result.then(
      (value) => {
        call.end();
        call.handOver(value, self, args);
        return value;
      },
      (error) => {
        call.end();
        throw error;
      },
    );
  }
  // On SQLite the rows may be there already.
  call.handOver(result, self, args);
  if (types.isGeneratorObject(result)) resumeWithin(call, result);
  // Any other result, such as a stream or a thenable of the library's, has no end that we can see.
  return result;
}

/**
 * Whether the value is a plain promise, which the app cannot tell from the one that its `then` returns. Jest has
 * several `Promise` classes.
 */
function isPlainPromise(value: unknown): value is Promise<unknown> {
  if (!types.isPromise(value) || Object.keys(value).length > 0) return false;
  return value.constructor === Promise || dig(value, 'constructor', 'name') === 'Promise';
}

/** Whether the value is one of Bluebird's promises. Its `then` gives another, with the same methods and the same `this`. */
function isBluebird(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && Object.hasOwn(value, '_bitField') && typeof dig(value, 'then') === 'function';
}

/** Runs a generator within the call. A generator's body runs in the context of whoever resumes it. */
function resumeWithin(call: OrmCall, generator: Generator): void {
  for (const name of ['next', 'return', 'throw'] as const) {
    const resume = generator[name];
    const value = (argument: unknown): unknown => call.run(() => resume.call(generator, argument));
    Object.defineProperty(generator, name, { value, writable: true, configurable: true });
  }
}

/** Runs the app's callbacks among `args` as callbacks of `call`. A proxy keeps their names, which some libraries read. */
export function withCallbacksOf(call: OrmCall, args: unknown[]): unknown[] {
  return args.map((arg) =>
    typeof arg === 'function'
      ? new Proxy(arg, {
          apply: (callback, self, given) => call.runCallback(() => Reflect.apply(callback, self, given)),
        })
      : arg,
  );
}
