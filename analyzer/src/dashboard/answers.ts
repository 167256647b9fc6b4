/** What was loaded, and when the loading began. */
export interface Answer<Value> {
  readonly value: Value;
  readonly at: number;
}

interface Kept {
  answer?: Answer<unknown>;
  /** How long the answer took. */
  costMs: number;
  loading?: Promise<Answer<unknown>>;
}

const MAX_AGE_MS = 15 * 60_000;
const MIN_REST_MS = 15_000;
/** Reloading one page over and over keeps the store busy for one part in so many of the time, at most. */
const REST_FACTOR = 10;
/** An answer that comes this fast is worth waiting for. */
const QUICK_MS = 500;
const MAX_KEPT = 64;

/** Gives the last answer to a costly question at once, and renews it in the background for the next to ask. */
export class Answers {
  private readonly kept = new Map<string, Kept>();

  async get<Value>(key: string, load: () => Promise<Value>): Promise<Answer<Value>> {
    const { answer, costMs } = this.entry(key);
    const age = Date.now() - (answer?.at ?? -Infinity);
    if (age > MAX_AGE_MS || (age > MIN_REST_MS && costMs < QUICK_MS)) return this.renew(key, load);
    // A renewal that fails drops the answer, so the next to ask gets the error.
    if (age > Math.max(MIN_REST_MS, costMs * REST_FACTOR)) this.renew(key, load).catch(() => {});
    return answer as Answer<Value>;
  }

  /** Those who ask at once share one loading. */
  renew<Value>(key: string, load: () => Promise<Value>): Promise<Answer<Value>> {
    const entry = this.entry(key);
    const at = Date.now();
    entry.loading ??= load()
      .then(
        (value) => {
          entry.costMs = Date.now() - at;
          entry.answer = { value, at };
          return entry.answer;
        },
        (error: unknown) => {
          entry.answer = undefined;
          throw error;
        },
      )
      .finally(() => {
        entry.loading = undefined;
      });
    return entry.loading as Promise<Answer<Value>>;
  }

  private entry(key: string): Kept {
    const entry = this.kept.get(key) ?? { costMs: 0 };
    // Moved to the end, so that the first key is always the least recently used.
    this.kept.delete(key);
    this.kept.set(key, entry);
    for (const oldest of this.kept.keys()) if (this.kept.size > MAX_KEPT) this.kept.delete(oldest);
    return entry;
  }
}
