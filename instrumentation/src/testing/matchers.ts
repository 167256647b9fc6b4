import {
  type CountOptions,
  checkCount,
  checkNoNPlusOne,
  type ExpectedQueries,
  type NPlusOneOptions,
} from './checks.js';

/** What `expect(fn)` gains from `expect.extend(matchers)`. Both call `fn`, and both must be awaited. */
export interface QueryMatchers {
  /** @example await expect(() => listUsers()).toMakeQueries({ max: 3 }); */
  toMakeQueries(expected: ExpectedQueries, options?: CountOptions): Promise<void>;
  /** @example await expect(() => listUsers()).not.toHaveNPlusOne(); */
  toHaveNPlusOne(options?: NPlusOneOptions): Promise<void>;
}

interface Verdict {
  readonly pass: boolean;
  message(): string;
}

/**
 * For Vitest and Jest. When queries cannot be seen they throw, so that `.not` fails too.
 *
 * @example
 * expect.extend(matchers);
 */
export const matchers = {
  async toMakeQueries(fn: unknown, expected: ExpectedQueries, options?: CountOptions): Promise<Verdict> {
    const { holds, explain } = await checkCount('toMakeQueries()', expected, fn as () => unknown, options);
    return { pass: holds, message: explain };
  },
  async toHaveNPlusOne(fn: unknown, options?: NPlusOneOptions): Promise<Verdict> {
    const { holds, explain } = await checkNoNPlusOne('toHaveNPlusOne()', fn as () => unknown, options);
    return { pass: !holds, message: explain };
  },
};
