import { BoundedCache } from '#core/bounded-cache.js';
import { sumOf } from '#core/group-by.js';
import type { OriginStack } from '../origin/origin-stack.js';
import type { RequestScope } from '../origin/request-scope.js';
import { MAX_VALUE_LENGTH, NULL, type RunValue } from './run-values.js';

/** The first rows of a result, as the driver gave them. */
export interface ReadRows {
  readonly head: readonly (readonly unknown[])[];
  readonly rows: number;
  readonly bytes: number;
}

/** A column of a read that has held one of a statement's values in every run so far. */
export interface KeySource {
  readonly fingerprint: string;
  readonly column: number;
  /** Of the value, among the statement's. */
  readonly position: number;
  readonly rows: number;
  /** How many keys were found in it. */
  found: number;
}

/** For all requests together. */
const MAX_BYTES = 8 * 1024 * 1024;
const BYTES_PER_READ = 4096;
const BYTES_PER_CELL = 32;
/** Above this, a result's long cells are dropped before it is kept. */
const HEAVY_BYTES = 64 * 1024;
const MAX_READS = 8;
const MAX_POSITIONS = 4;
/** Keys that must be found in the first rows of a long result before the others are taken to lie in the rest. */
const ENOUGH_KEYS = 5;
/** A read that has fed no loop in so many runs is from then on kept only once in as many. */
const TRIAL_RUNS = 100;

class KeptRead {
  readonly weight: number;
  private columns: Set<string>[] | undefined;

  constructor(
    readonly fingerprint: string,
    readonly trial: { idleRuns: number },
    readonly result: ReadRows,
  ) {
    const cells = result.head.length * (result.head[0]?.length ?? 0);
    this.weight = BYTES_PER_READ + Math.min(result.bytes, cells * MAX_VALUE_LENGTH) + cells * BYTES_PER_CELL;
  }

  /** The values of each column. They are gathered only once a loop asks. */
  values(): readonly Set<string>[] {
    const { head } = this.result;
    this.columns ??= Array.from(head[0] ?? [], (_, column) => new Set(head.map((row) => cellText(row[column]))));
    return this.columns;
  }
}

/** Keeps the rows of each request's latest reads for a moment, to see whether a loop's keys came from them. */
export class Feeders {
  private readonly reads = new BoundedCache<RequestScope, KeptRead[]>(MAX_BYTES, (_, reads) =>
    sumOf(reads, ({ weight }) => weight),
  );
  private readonly trials = new WeakMap<OriginStack, { idleRuns: number }>();

  keep(scope: RequestScope, stack: OriginStack, fingerprint: string, result: ReadRows): void {
    if (result.head.length < 2) return;
    const trial = this.trials.get(stack) ?? { idleRuns: 0 };
    this.trials.set(stack, trial);
    if (++trial.idleRuns > TRIAL_RUNS && trial.idleRuns % TRIAL_RUNS !== 0) return;
    const head = result.bytes > HEAVY_BYTES ? result.head.map((row) => row.map(shortCell)) : result.head;
    const read = new KeptRead(fingerprint, trial, { head, rows: result.rows, bytes: result.bytes });
    const reads = [...(this.reads.get(scope) ?? []), read];
    if (reads.length > MAX_READS) reads.splice(leastWanted(reads), 1);
    this.reads.set(scope, reads);
  }

  /** The columns that hold the values of a run at any of these positions. The likeliest feeder comes first. */
  search(scope: RequestScope, values: readonly RunValue[], positions: readonly number[]): KeySource[] {
    const sources: KeySource[] = [];
    for (const read of this.reads.get(scope)?.toReversed() ?? []) {
      for (const [column, held] of read.values().entries()) {
        for (const position of positions.slice(0, MAX_POSITIONS)) {
          const value = values[position];
          if (!value || !held.has(value)) continue;
          sources.push({ fingerprint: read.fingerprint, column, position, rows: read.result.rows, found: 1 });
        }
      }
    }
    // Of the reads that hold all keys, the one with the least else in it is the likeliest, and then the latest.
    return sources.sort((a, b) => a.rows - b.rows);
  }

  /** Those of the sources that hold this run's value too. Under an outer loop, it may be in another run of the read. */
  narrow(scope: RequestScope, sources: readonly KeySource[], values: readonly RunValue[]): KeySource[] {
    const reads = this.reads.get(scope) ?? [];
    return sources.filter((source) => {
      if (values[source.position] === NULL) return true;
      const runs = reads.filter(({ fingerprint }) => fingerprint === source.fingerprint);
      const holder = runs.find((read) => read.values()[source.column]?.has(values[source.position] ?? ''));
      if (!holder) return source.found >= ENOUGH_KEYS && runs.some(({ result }) => result.rows > result.head.length);
      holder.trial.idleRuns = 0;
      source.found++;
      return true;
    });
  }
}

/** The reads inside a loop must not push out the read that feeds it, so those of one statement go first. */
function leastWanted(reads: readonly KeptRead[]): number {
  const repeated = reads.findIndex((read, at) =>
    reads.some((other, i) => i > at && other.fingerprint === read.fingerprint),
  );
  return Math.max(repeated, 0);
}

function shortCell(cell: unknown): unknown {
  return (typeof cell === 'string' || cell instanceof Uint8Array) && cell.length > MAX_VALUE_LENGTH ? null : cell;
}

/** A cell that can be no key gives a text that no value has. */
function cellText(cell: unknown): string {
  if (typeof cell === 'string') return cell || '\0';
  if (typeof cell === 'number' || typeof cell === 'bigint') return String(cell);
  return cell instanceof Uint8Array && cell.length <= MAX_VALUE_LENGTH ? Buffer.from(cell).toString() || '\0' : '\0';
}
