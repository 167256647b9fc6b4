import { AsyncLocalStorage } from 'node:async_hooks';

const ignoring = new AsyncLocalStorage<true>();

/** Marks every query that `fn` causes as ignored. */
export function runIgnored<Result>(fn: () => Result): Result {
  return ignoring.run(true, fn);
}

export function isIgnored(): boolean {
  return ignoring.getStore() === true;
}
