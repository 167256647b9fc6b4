import { AsyncLocalStorage } from 'node:async_hooks';

const scope = new AsyncLocalStorage<true>();

/** Marks all that `execute` causes. After a resolver's first `await`, the stack no longer shows who called it. */
export function runResolvers<Result>(execute: () => Result): Result {
  return scope.run(true, execute);
}

export function isInResolver(): boolean {
  return scope.getStore() === true;
}
