import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Budget } from '../../src/server/budget.js';
import { SpanQueue } from '../../src/server/span-queue.js';

const MIB = 1024 * 1024;
const ROWS = { bytes: Buffer.alloc(MIB), spans: 1000 };
const log = { debug() {}, info() {}, warn() {}, error() {} };

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** On a clock that the test moves, since a real store cannot be made slow by an exact amount. */
function queueTaking(msPerMib) {
  const inserts = { running: 0, most: 0 };
  const insert = async ({ body }) => {
    inserts.most = Math.max(inserts.most, ++inserts.running);
    await new Promise((resolve) => setTimeout(resolve, (body.length / MIB) * msPerMib));
    inserts.running--;
  };
  const budget = new Budget(128 * MIB);
  return { queue: new SpanQueue({ spans: { attributes: 'map' }, insert }, budget, 8000, log), budget, inserts };
}

it('gets a backlog through a store that is too slow for full batches, with little stored twice', async () => {
  const { queue, budget } = queueTaking(1000);
  let delivered = 0;
  const send = () =>
    queue.write(ROWS).then(
      () => delivered++,
      () => setTimeout(send, 2000),
    );
  for (let sender = 0; sender < 60; sender++) send();
  await vi.advanceTimersByTimeAsync(75_000);
  expect([delivered, queue.depth, budget.used, queue.failure]).toEqual([60, 0, 0, undefined]);
});

it('runs a second insert only for a backlog, and never a third', async () => {
  const { queue, inserts } = queueTaking(10);
  const writes = Array.from({ length: 5 }, () => queue.write(ROWS));
  expect(inserts.most).toBe(1);
  writes.push(...Array.from({ length: 100 }, () => queue.write(ROWS)));
  await Promise.all([vi.runAllTimersAsync(), ...writes]);
  expect(inserts.most).toBe(2);
});
