import type { CountedQuery } from './counted-query.js';
import type { KnownStatement, Step } from './endpoint-memory.js';
import { LOOP_RUNS } from './limits.js';

/** The most queries that are kept for one request. */
export const MAX_LOGGED = 256;
/** The most characters of SQL that they may have together. */
const MAX_TEXT = 256 * 1024;
/** The rows of this many lists are kept, since one of them may feed a loop. */
const MAX_LISTS = 2;
const MAX_LIST_BYTES = 100 * 1024;

/** A synchronous query about which nothing was new. */
export interface PlainRun {
  readonly step: Step;
  /** Gives the query, as it was when it had ended. */
  expand(): CountedQuery | undefined;
}

/** The queries of a counted request that have ended and have no span, and how often each statement has run. */
export class QueryLog {
  queries: CountedQuery[] = [];
  private plain: PlainRun[] = [];
  /** The runs of each statement, by its index. */
  private runs: number[] = [];
  /** The repeated statements of which some runs had to be dropped. Their true count can no longer be recorded. */
  private partial: Set<KnownStatement | undefined> | undefined;
  private lists: CountedQuery[] | undefined;
  private text = 0;
  private running = 0;

  /** Counts a query that starts. Returns how often its statement has run, or 1 once that cannot be recorded any more. */
  count(known: KnownStatement): number {
    this.running++;
    const runs = this.runsOf(known) + 1;
    this.runs[known.index] = runs;
    return this.partial?.has(known) ? 1 : runs;
  }

  runsOf({ index }: KnownStatement): number {
    return index < this.runs.length ? (this.runs[index] ?? 0) : 0;
  }

  addRun(run: PlainRun): void {
    if (this.plain.length >= MAX_LOGGED) this.makeRoom();
    this.plain.push(run);
  }

  /** Makes queries of the plain runs. Call it before the log is read. */
  expand(): void {
    const all = [...this.queries, ...this.plain.splice(0).flatMap((run) => run.expand() ?? [])];
    this.queries = all.sort((a, b) => a.clock.startMs - b.clock.startMs);
  }

  noteEnd(): void {
    this.running--;
  }

  /** Keeps a query that has ended. Its rows are let go, unless they may feed a loop. */
  add(query: CountedQuery): void {
    if (this.queries.length >= MAX_LOGGED || this.text > MAX_TEXT) this.makeRoom();
    this.queries.push(query);
    this.text += query.asked.sql.length;
    const { rows, bytes } = query.response;
    if (bytes === null) return;
    if (rows === null || rows < 2 || bytes > MAX_LIST_BYTES || this.isRepeated(query)) query.response.dropSample();
    else {
      this.lists ??= [];
      if (this.lists.push(query) > MAX_LISTS) this.lists.shift()?.response.dropSample();
    }
  }

  isRepeated({ step }: CountedQuery | PlainRun): boolean {
    return step !== undefined && this.runsOf(step.known) > 1;
  }

  /** Whether the statement has run often enough to be a loop. */
  isLong(query: CountedQuery): boolean {
    return query.step !== undefined && (this.runsOf(query.step.known) >= LOOP_RUNS || this.isPartial(query));
  }

  isPartial({ step }: CountedQuery): boolean {
    return this.partial?.has(step?.known) === true;
  }

  get isBusy(): boolean {
    return this.running > 0;
  }

  /** Removes the queries that pass the test, and returns them. */
  take(test: (query: CountedQuery) => boolean): CountedQuery[] {
    const taken: CountedQuery[] = [];
    this.queries = this.queries.filter((query) => !(test(query) && taken.push(query)));
    this.text = 0;
    return taken;
  }

  clear(): void {
    // An array that has reached the old generation would keep its items alive, even after it has been replaced.
    this.queries.length = this.plain.length = this.runs.length = 0;
    this.partial = this.lists = undefined;
    this.text = 0;
  }

  private makeRoom(): void {
    this.partial ??= new Set();
    for (const query of [...this.queries, ...this.plain]) {
      if (this.isRepeated(query)) this.partial.add(query.step?.known);
      else this.runs[query.step?.known.index ?? 0] = 0;
    }
    this.queries = [];
    this.plain = [];
    this.text = 0;
  }
}
