import { AsyncLocalStorage } from 'node:async_hooks';

/** The field that is being resolved. */
export interface ResolvedField {
  /** The name has the form `Type.field`. */
  readonly name: string;
  /** Whether a list lies between the operation's root and the field. */
  readonly isBelowList: boolean;
}

/** Holds true where no more is known than that an operation runs. */
const scope = new AsyncLocalStorage<ResolvedField | true>();

/** Marks all that `execute` causes. After a resolver's first `await`, the stack no longer shows who called it. */
export function runResolvers<Result>(execute: () => Result): Result {
  return scope.run(scope.getStore() ?? true, execute);
}

/** Marks all that the resolver of `field` causes. */
export function runResolver<Result>(field: ResolvedField, resolve: () => Result): Result {
  return scope.run(field, resolve);
}

/** What is known of the resolver at work. `runInScope` restores it for a query that is recorded later. */
export type ResolverScope = ResolvedField | true | undefined;

export function currentScope(): ResolverScope {
  return scope.getStore();
}

export function runInScope(known: ResolverScope, work: () => void): void {
  if (known) scope.run(known, work);
  else work();
}

export function isInResolver(): boolean {
  return scope.getStore() !== undefined;
}

/** The field whose resolver is running, as `Type.field`. */
export function currentField(): string | undefined {
  const field = scope.getStore();
  return field === true ? undefined : field?.name;
}

/** False only if the resolver that is at work is known to lie below no list. */
export function isBelowList(): boolean {
  const field = scope.getStore();
  return field === true || field?.isBelowList !== false;
}
