import { setImmediate } from 'node:timers/promises';

/** Several pieces of long work can be under way, and a probe must not wait long for all of them. */
const STRETCH_MS = 15;

/** Breaks up long work, so that a server can take spans in and answer its probes meanwhile. */
export class Pacer {
  #due = performance.now() + STRETCH_MS;

  get isDue(): boolean {
    return performance.now() > this.#due;
  }

  async pause(): Promise<void> {
    await setImmediate();
    this.#due = performance.now() + STRETCH_MS;
  }
}

/** Runs work that yields wherever it may be paused, and gives its result. */
export async function paced<Result>(work: Generator<void, Result>): Promise<Result> {
  const pacer = new Pacer();
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
    if (pacer.isDue) await pacer.pause();
  }
}
