import { type Digest, isSameDigest } from './ledger.js';

/** The pause before each further try. A minute that still fails after the last is left alone. */
const PAUSES_MS = [0, 10_000, 60_000, 600_000];

interface Failing {
  readonly digest: Digest | undefined;
  readonly failures: number;
  readonly at: number;
}

/** Remembers the minutes that could not be judged or stored. A minute whose rows change starts afresh. */
export class Retries {
  readonly #failing = new Map<number, Failing>();

  constructor(private readonly pausesMs: readonly number[] = PAUSES_MS) {}

  /** Returns false if that was the minute's last try. */
  noteFailure(minute: number, digest: Digest | undefined): boolean {
    const failures = (this.#of(minute, digest)?.failures ?? 0) + 1;
    this.#failing.set(minute, { digest, failures, at: Date.now() });
    return failures <= this.pausesMs.length;
  }

  noteSuccess(minute: number): void {
    this.#failing.delete(minute);
  }

  stateOf(minute: number, digest: Digest | undefined): 'untried' | 'due' | 'waiting' | 'given-up' {
    const failing = this.#of(minute, digest);
    if (!failing) return 'untried';
    const pauseMs = this.pausesMs[failing.failures - 1];
    if (pauseMs === undefined) return 'given-up';
    return Date.now() >= failing.at + pauseMs ? 'due' : 'waiting';
  }

  #of(minute: number, digest: Digest | undefined): Failing | undefined {
    const failing = this.#failing.get(minute);
    return failing && isSameDigest(failing.digest, digest) ? failing : undefined;
  }
}
