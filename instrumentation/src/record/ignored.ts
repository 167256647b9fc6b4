import { AsyncLocalStorage } from 'node:async_hooks';

/** Under Jest a test has its own copy of this package, and `register`'s makes the spans. They share only Node's modules. */
const SHARED = Symbol.for('querytap.ignoring');
if (!(SHARED in AsyncLocalStorage))
  Object.defineProperty(AsyncLocalStorage, SHARED, { value: new AsyncLocalStorage() });
const ignoring: AsyncLocalStorage<true> = Reflect.get(AsyncLocalStorage, SHARED);

/** Marks every query that `fn` causes as ignored. */
export function runIgnored<Result>(fn: () => Result): Result {
  return ignoring.run(true, fn);
}

export function isIgnored(): boolean {
  return ignoring.getStore() === true;
}
