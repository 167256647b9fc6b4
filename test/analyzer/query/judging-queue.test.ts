import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_CONFIG } from '#core/index.js';
import { judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { inQueue } from '../../../analyzer/src/query/judging-queue.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import { add, loop } from '../serve/traffic.ts';

const waiting = vi.hoisted(() => ({ count: 0 }));

// Any row makes a burst here.
vi.mock('../../../analyzer/src/query/judging-queue.js', async (original) => {
  const queue = await original<{ inQueue: typeof inQueue }>();
  return {
    mustQueue: (rows: number) => rows > 0,
    inQueue: (...args: Parameters<typeof inQueue>) => {
      waiting.count++;
      return queue.inQueue(...args);
    },
  };
});

test('pages that wait for a burst let its verdicts be stored first, and then use them', async () => {
  const store = await openTemporaryStore();
  onTestFinished(() => store.close());
  await add(store, loop({ at: Date.now() - 600_000 }));
  const window = { from: new Date(0), to: new Date(), config: DEFAULT_CONFIG };
  const queued = async (count: number) => {
    while (waiting.count < count) await sleep(10);
  };

  const first = inQueue(store, () => queued(4));
  const pages = [judgeWindow(store, window), judgeWindow(store, window)];
  await queued(3);
  await Promise.all([first, new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true }).catchUp()]);
  for (const { storedMinutes, judgement } of await Promise.all(pages)) {
    expect([storedMinutes, judgement.summary().queries]).toEqual([1, 11]);
  }
});
