import { StoreError } from '../../support/errors.js';
import type { Archive, Position } from './archive.js';

/** Reads where the schedule stands. It never goes back, though a balancer may ask a replica that is behind. */
export class Progress {
  /** The next window is known to start no earlier than this. Nothing is known at first. */
  #earliest = Number.NEGATIVE_INFINITY;
  #behindSince: number | undefined;

  /** @param patienceMs How long every answer may be out of date before that is an error. */
  constructor(
    private readonly archive: Pick<Archive, 'position'>,
    private readonly patienceMs: number,
  ) {}

  /** Notes that this process has stored a row after which the next window starts no earlier than `time`. */
  reached(time: number): void {
    this.#earliest = Math.max(this.#earliest, time);
  }

  /** Gives undefined if no schedule has run, and `behind` for an answer that is known to be out of date. */
  async read(): Promise<Position | 'behind' | undefined> {
    const position = await this.archive.position();
    const start = position?.start ?? Number.NEGATIVE_INFINITY;
    if (start >= this.#earliest) {
      this.#earliest = start;
      this.#behindSince = undefined;
      return position;
    }
    this.#behindSince ??= Date.now();
    if (Date.now() - this.#behindSince < this.patienceMs) return 'behind';
    throw new StoreError(
      `Since ${new Date(this.#behindSince).toISOString()}, ClickHouse has not shown the schedule's latest rows. ` +
        'Look in system.replicas for a replica that is behind. If you deleted those rows, restart querytap.',
    );
  }
}
