import { hash } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { Judgement, SECTIONS, sumOf, type Thresholds } from '#core/index.js';
import { foldMinutes } from '#core/judge/folding.js';
import type { Store } from '../store/store.js';
import { Worker } from '../support/worker.js';
import { type ChunkLimits, chunksOf, type Destination, FOLD_SLACK, judgeRanges } from './judge-minutes.js';
import { judgeName } from './judge-version.js';
import { inQueue, mustQueue } from './judging-queue.js';
import { isSameDigest, type Ledger, readDigests, readLedgers, rowsIn } from './ledger.js';
import { Retries } from './retries.js';
import { ALL_TIME, MINUTE_US, rangeAround, rangeOfMinutes } from './rows.js';
import { type SliceStatus, StoredSlices } from './stored-slices.js';

export interface JudgingOptions {
  readonly thresholds: Thresholds;
  /** Default: the name of this code with these thresholds. */
  readonly judge?: string;
  /** How long after its end a minute's traces are taken to be whole. A span that comes later costs a second judging. */
  readonly settleMs?: number;
  /** How long the other replicas leave some minutes to the one that took them. */
  readonly leaseMs?: number;
  /** True where there are no replicas. Nothing is claimed then, and so a restart waits for no lease to run out. */
  readonly alone?: boolean;
  readonly chunk?: ChunkLimits;
  /** The pause before each further try of a minute that could not be stored. */
  readonly retryPausesMs?: readonly number[];
}

const LOOK_EVERY_MS = 10_000;
/** Work on a backlog stops after this long, so that the newest minutes, which matter most, are judged. */
const MAX_CATCH_UP_MS = 30_000;
/** The hours whose stored slices are checked at once. */
const HOURS_AT_ONCE = 24;
/** Nobody waits for this work, so it fetches fewer rows at once than a report does, and holds less memory. */
const BACKGROUND_BATCH_ROWS = 40_000;
const FORGET_AFTER_MS = 7 * 86_400_000;

/** Judges each minute once its traces have settled, and stores the verdicts. Replicas share the work through claims. */
export class SliceJudge {
  readonly #slices: StoredSlices;
  readonly #retries: Retries;
  /** The digests that each hour's rows had when its slices were last found current, by its first minute. */
  readonly #done: Ledger = new Map();
  /** The hours that still need work, even if their own rows have not changed. */
  readonly #due = new Set<number>();

  constructor(
    private readonly store: Store,
    private readonly options: JudgingOptions,
  ) {
    this.#retries = new Retries(options.retryPausesMs);
    this.#slices = new StoredSlices(store, options.judge ?? judgeName(options.thresholds));
  }

  /** Judges what is due, newest first, until told to stop. Returns how many slices it stored, or throws the first failure. */
  async catchUp(stopping: () => boolean = () => false): Promise<number> {
    const digests = await readDigests(this.store, ALL_TIME, 60);
    for (const hour of new Set([...digests.keys(), ...this.#done.keys()])) {
      if (isSameDigest(digests.get(hour), this.#done.get(hour))) continue;
      // A late row may belong to a trace of the hour before, or give one of the next hour an earlier start.
      for (const near of [hour - 60, hour, hour + 60]) this.#due.add(near);
      const digest = digests.get(hour);
      if (digest) this.#done.set(hour, digest);
      else this.#done.delete(hour);
    }
    for (const hour of this.#due) if (!digests.has(hour)) this.#due.delete(hour);

    const settled = (Date.now() - (this.options.settleMs ?? 20_000)) * 1000;
    const isSettled = (minute: number): boolean => (minute + 1) * MINUTE_US <= settled;
    const due = [...this.#due].filter(isSettled).sort((a, b) => b - a);
    let saved = 0;
    const failures: unknown[] = [];
    while (due.length > 0 && !stopping()) {
      const newest = due[0] as number;
      const hours = due.splice(0, due.findLastIndex((hour) => hour > newest - 60 * HOURS_AT_ONCE) + 1);
      const status = await this.#slices.status(rangeOfMinutes(hours.at(-1) as number, newest + 59));
      const stateOf = (minute: number): string => this.#retries.stateOf(minute, status.digests.get(minute));
      const open = new Set(
        [...status.digests.keys()].filter((minute) => !status.current.has(minute) && stateOf(minute) !== 'given-up'),
      );
      const limits = { rows: 1_000_000, minutes: 60, ...this.options.chunk };
      const chunks = chunksOf(
        status.digests,
        (minute) => open.has(minute) && isSettled(minute) && stateOf(minute) === 'untried',
        limits,
      );
      // A minute that has failed is tried alone, so that it takes no other minute with it.
      const again = [...open].filter((minute) => stateOf(minute) === 'due').map((minute) => [minute]);
      for (const chunk of [...chunks.reverse(), ...again.reverse()]) {
        if (stopping()) break;
        try {
          const judge = async (): Promise<number[]> => (stopping() ? [] : this.#judge(chunk, status));
          const rows = sumOf(chunk, (minute) => status.digests.get(minute)?.count ?? 0);
          const done = await (mustQueue(rows) ? inQueue(this.store, judge, { stores: true }) : judge());
          for (const minute of done) saved += Number(open.delete(minute));
        } catch (error) {
          failures.push(await this.#noteFailure(chunk, status, error));
        }
      }
      const unfinished = new Set(Array.from(open, (minute) => minute - (minute % 60)));
      for (const hour of hours) if (!unfinished.has(hour)) this.#due.delete(hour);
    }
    if (failures.length > 0) throw failures[0];
    return saved;
  }

  /** Returns the error to report. It throws if the store is down, which is no fault of these minutes. */
  async #noteFailure(minutes: readonly number[], { digests }: SliceStatus, error: unknown): Promise<unknown> {
    await this.store.query('SELECT 1');
    const [last] = minutes.filter((minute) => !this.#retries.noteFailure(minute, digests.get(minute)));
    if (last === undefined) return error;
    return new Error(
      `The verdicts of ${new Date(last * 60_000).toISOString()} are not tried again, and reports judge that minute themselves. ${(error as Error).message}`,
      { cause: error },
    );
  }

  forgetOtherJudges(): Promise<void> {
    return this.#slices.forgetOthers(FORGET_AFTER_MS);
  }

  /** Returns the minutes that it stored. */
  async #judge(minutes: readonly number[], { digests, stored }: SliceStatus): Promise<number[]> {
    const { thresholds, leaseMs = 120_000, alone } = this.options;
    // Replicas that see the same work to do give it the same name.
    const work = hash(
      'sha256',
      JSON.stringify(minutes.map((minute) => [minute, digests.get(minute), stored.get(minute)?.revision])),
    );
    if (!alone && !(await this.store.claim(`slices ${this.#slices.judge} ${work.slice(0, 16)}`, leaseMs))) return [];

    // The ledgers are read first. A row that arrives during the judging is then missing from them, and so is noticed.
    const ledgers = await readLedgers(this.store, minutes);
    const slices = new Map(
      minutes.map((minute) => [minute, { judgement: new Judgement(thresholds, SECTIONS), rows: 0 }]),
    );
    // A minute in the range may get its first row during the judging. Its results go here, and are dropped.
    const unwanted = { judgement: new Judgement(thresholds, SECTIONS), rows: 0 };
    const destination: Destination = {
      detailed: true,
      judgementAt: (minute) => (slices.get(minute) ?? unwanted).judgement,
      tidy: (judgement) => foldMinutes(judgement, FOLD_SLACK),
      onRows(minute, rows) {
        (slices.get(minute) ?? unwanted).rows += rows;
      },
    };
    await judgeRanges(this.store, [rangeAround(minutes)], thresholds, destination, BACKGROUND_BATCH_ROWS);
    // The judge may have seen more rows, or on a replica of ClickHouse that lags, fewer.
    const whole = [...slices].filter(([minute, { rows }]) => rows === rowsIn(ledgers.get(minute)));
    for (const [, { judgement }] of whole) {
      foldMinutes(judgement);
      await setImmediate();
    }
    await this.#slices.save(
      whole.map(([minute, { judgement }]) => ({
        minute,
        judgement,
        ledger: ledgers.get(minute) ?? new Map(),
        replaces: stored.get(minute),
      })),
    );
    const done = whole.map(([minute]) => minute);
    for (const minute of minutes) {
      if (done.includes(minute)) this.#retries.noteSuccess(minute);
      else this.#retries.noteFailure(minute, digests.get(minute));
    }
    return done;
  }
}

/** Keeps the store's verdicts up to date in the background. Reports are right without it, only slower. */
export function keepJudging(
  store: Store,
  options: JudgingOptions,
  onError: (error: Error) => void,
): Pick<Worker, 'stop'> {
  if (!store.writable) return { stop: async () => {} };
  const judge = new SliceJudge(store, options);
  let tidied = false;
  return new Worker(async (stopping) => {
    if (!store.derivedComplete) return LOOK_EVERY_MS;
    const until = Date.now() + MAX_CATCH_UP_MS;
    await judge.catchUp(() => stopping() || Date.now() > until);
    if (!tidied) {
      tidied = true;
      await judge.forgetOtherJudges();
    }
    return Date.now() > until ? 0 : LOOK_EVERY_MS;
  }, onError);
}
