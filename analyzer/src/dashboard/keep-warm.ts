import type { Config } from '#core/config/config.js';
import type { Store } from '../store/store.js';
import { DEFAULT_SINCE } from '../time-window.js';
import type { Answers } from './answers.js';
import { Windows } from './windows.js';

const EVERY_MS = 10 * 60_000;
/** Where the work takes long, it is done so much less often. */
const REST_FACTOR = 30;

/** Has a large store's answers for the default window ready before anyone asks. Returns the way to stop. */
export function keepWarm(store: Store, config: Config, answers: Answers, onError: (error: Error) => void): () => void {
  let timer: NodeJS.Timeout | undefined = setTimeout(round).unref();

  async function warm(): Promise<void> {
    const windows = new Windows(store, config, { get: (key, load) => answers.renew(key, load) });
    // Without the derived tables, each answer would cost a pass over the spans' text.
    if (!store.derivedComplete || !(await windows.isLarge())) return;
    const [filters, paging] = [{ since: DEFAULT_SINCE }, { sort: 'total', page: 1 } as const];
    const questions = [
      () => windows.judged(filters),
      () => windows.names(filters),
      () => windows.statements(filters, paging),
      () => windows.endpoints(filters, paging),
    ];
    for (const ask of questions) if (timer) await ask();
  }

  async function round(): Promise<void> {
    const began = Date.now();
    await warm().catch((error: Error) => timer && onError(error));
    timer &&= setTimeout(round, Math.max(EVERY_MS, (Date.now() - began) * REST_FACTOR)).unref();
  }

  return () => {
    clearTimeout(timer);
    timer = undefined;
  };
}
