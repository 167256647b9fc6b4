import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DEFAULT_CONFIG } from '#core/index.js';
import { judgeWindow } from '../../../analyzer/src/query/build-report.js';
import { SliceJudge } from '../../../analyzer/src/query/keep-judging.js';
import { inTurn } from '../../../analyzer/src/query/turns.js';
import { openTemporaryStore } from '../../../analyzer/src/store/open-store.js';
import { add, loop } from '../serve/traffic.ts';

const waiting = vi.hoisted(() => ({ count: 0 }));

// Any row makes a burst here.
vi.mock('../../../analyzer/src/query/turns.js', async (original) => {
  const turns = await original<{ inTurn: typeof inTurn }>();
  return {
    needsTurn: (rows: number) => rows > 0,
    inTurn: (...args: Parameters<typeof inTurn>) => {
      waiting.count++;
      return turns.inTurn(...args);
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

  const first = inTurn(store, () => queued(4));
  const pages = [judgeWindow(store, window), judgeWindow(store, window)];
  await queued(3);
  await Promise.all([first, new SliceJudge(store, { ...DEFAULT_CONFIG, alone: true }).catchUp()]);
  for (const { storedMinutes, judgement } of await Promise.all(pages)) {
    expect([storedMinutes, judgement.summary().queries]).toEqual([1, 11]);
  }
});
