import { inspect } from 'node:util';
import { DEFAULT_THRESHOLDS } from '#core/rules/index.js';
import { endpoints } from '../../integrations/drivers/neon/endpoints.js';

/** What an option must be, and how to say so. */
export interface Expected {
  readonly words: string;
  test(value: unknown): boolean;
}

export const FUNCTION: Expected = { words: 'a function', test: (value) => typeof value === 'function' };
export const BOOLEAN: Expected = { words: 'true or false', test: (value) => typeof value === 'boolean' };
export const TEXT: Expected = { words: 'a string', test: (value) => typeof value === 'string' && value !== '' };
export const COUNT: Expected = {
  words: 'a whole number, 0 or more',
  test: (value) => Number.isInteger(value) && (value as number) >= 0,
};

export const THRESHOLDS: Expected = {
  words: `numbers by rule, within ${inspect(DEFAULT_THRESHOLDS, { breakLength: Infinity, compact: true })}`,
  test: (value) =>
    isObject(value) &&
    Object.entries(value).every(([rule, limits]) => {
      const known = (DEFAULT_THRESHOLDS as unknown as Record<string, object | undefined>)[rule];
      const isLimit = ([name, limit]: [string, unknown]): boolean =>
        Object.hasOwn(known ?? {}, name) && typeof limit === 'number' && limit >= 0;
      return known !== undefined && isObject(limits) && Object.entries(limits).every(isLimit);
    }),
};

export const SOURCE: Expected = {
  words: "a driver's pool, connection or database, an instance of postgres.js 4, or a function from neon()",
  test: (value) =>
    typeof value === 'function'
      ? 'batch' in value || endpoints.has(value)
      : isObject(value) && ('end' in value || 'close' in value),
};

export function oneOf(...values: readonly string[]): Expected {
  return { words: values.map((value) => `'${value}'`).join(' or '), test: (value) => values.includes(value as string) };
}

/**
 * Throws for an unknown or invalid option. JavaScript callers have no compiler to catch a misspelt option, and in an
 * assertion one could hide a failure.
 */
export function checkOptions(caller: string, options: unknown, expected: Readonly<Record<string, Expected>>): void {
  if (!isObject(options)) throw new TypeError(`${caller} takes an object of options, not ${brief(options)}.`);
  for (const [name, value] of Object.entries(options)) {
    const rule = Object.hasOwn(expected, name) ? expected[name] : undefined;
    if (!rule)
      throw new TypeError(`${caller} has no option ${brief(name)}. It takes ${Object.keys(expected).join(', ')}.`);
    if (value !== undefined && !rule.test(value)) {
      throw new TypeError(`The option ${name} of ${caller} must be ${rule.words}, not ${brief(value)}.`);
    }
  }
}

export function checkFunction(caller: string, value: unknown): void {
  if (typeof value === 'function') return;
  if (!isThenable(value)) throw new TypeError(`${caller} takes a function, not ${brief(value)}.`);
  throw new TypeError(`${caller} takes a function, not a promise, whose work may have begun. Write () => work().`);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && 'then' in value && typeof value.then === 'function';
}

export function brief(value: unknown): string {
  return inspect(value, { depth: 1, breakLength: Infinity, maxArrayLength: 3, maxStringLength: 60 }).slice(0, 200);
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
