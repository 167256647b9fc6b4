/** An error whose message is written for the user, who needs no stack trace with it. */
export abstract class QuerytapError extends Error {
  abstract readonly exitCode: number;
}

/** Bad usage, or input that cannot be read. */
export class InputError extends QuerytapError {
  override readonly name = 'InputError';
  readonly exitCode = 2;
}

/** The store cannot be reached, opened or written. */
export class StoreError extends QuerytapError {
  override readonly name = 'StoreError';
  readonly exitCode = 3;
}
