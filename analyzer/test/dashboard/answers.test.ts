import { beforeEach, expect, test, vi } from 'vitest';
import { Answers } from '../../src/dashboard/answers.js';

beforeEach(() => {
  vi.useFakeTimers();
  return () => vi.useRealTimers();
});

/** Asks, twice at once, for the number of the loading, which takes `costMs`. */
function counter(costMs) {
  const answers = new Answers();
  const load = vi.fn(() => new Promise((resolve) => setTimeout(resolve, costMs, load.mock.calls.length)));
  const askAfter = async (ms, key = 'key') => {
    await vi.advanceTimersByTimeAsync(ms);
    const asked = Promise.all([answers.get(key, load), answers.get(key, load)]);
    asked.catch(() => {});
    await vi.advanceTimersByTimeAsync(costMs);
    return (await asked)[0].value;
  };
  return { load, askAfter };
}

test('a costly answer is given again at once, and renewed after ten times its cost', async () => {
  const { load, askAfter } = counter(5000);
  expect([await askAfter(0), await askAfter(30_000)]).toEqual([1, 1]);
  expect(load).toHaveBeenCalledTimes(1);
  expect([await askAfter(30_000), await askAfter(0)]).toEqual([1, 2]);
});

test('a quick answer is waited for, and so is one whose last is too old', async () => {
  const [quick, costly] = [counter(100), counter(5000)];
  expect([await quick.askAfter(0), await quick.askAfter(20_000)]).toEqual([1, 2]);
  expect([await costly.askAfter(0), await costly.askAfter(16 * 60_000)]).toEqual([1, 2]);
});

test('an old answer does not hide a store that has failed', async () => {
  const { load, askAfter } = counter(5000);
  await askAfter(0);
  load.mockRejectedValue(new Error('down'));
  expect(await askAfter(60_000)).toBe(1);
  await expect(askAfter(0)).rejects.toThrow('down');
});

test('only so many answers are kept', async () => {
  const { askAfter } = counter(1);
  for (let key = 0; key < 100; key++) await askAfter(0, `${key}`);
  expect([await askAfter(0, '99'), await askAfter(0, '0')]).toEqual([100, 101]);
});
