import type { Statement } from '#core/sql/statement.js';
import { groupByKey } from '#core/support/collections.js';
import { expectShortFanOuts } from '../origin/fan-outs.js';
import type { OriginStack } from '../origin/origin-stack.js';
import { PerRequest } from '../requests/per-request.js';
import type { RequestContext } from '../requests/request-context.js';
import { areAllowancesLifted } from '../support/allowance.js';
import { mayHoldKeys, nestedKeys } from './nested-keys.js';
import { MAX_VALUE_LENGTH, NO_KEY, NULL, type RunValue } from './run-values.js';

/** A result, with a way to get its first rows as the driver gave them. */
export interface ReadRows {
  readonly rows: number;
  head(): readonly (readonly unknown[])[];
  columns(): readonly { readonly name: string }[];
}

/** A column of a read that has held one of a statement's values in every run so far. */
export interface KeySource {
  readonly fingerprint: string;
  /** The first table that the read names. */
  readonly table: string | undefined;
  readonly column: number;
  /** The position of the value among the statement's values. */
  readonly position: number;
  readonly rows: number;
  /** How many keys were found in it. */
  found: number;
}

/** The values at one place in a read's rows, and how many times that place occurs. */
export interface HeldKeys {
  readonly held: ReadonlySet<string>;
  readonly rows: number;
}

/** A read whose rows the app takes one by one, as from a cursor. */
interface Stream {
  readonly statement: Statement;
  readonly stack: OriginStack;
  /** Undefined before the first row and after the last. */
  rowsSoFar(): ReadRows | undefined;
}

/** The most bytes that are kept for all requests together. */
const MAX_BYTES = 8 * 1024 * 1024;
const BYTES_PER_READ = 4096;
const BYTES_PER_CELL = 32;
const MAX_READS = 8;
/** More reads are kept in tests, since a test may be one long request. */
const MAX_READS_IN_TESTS = 24;
const MAX_POSITIONS = 4;
const MAX_STREAMS = 4;
/** The longest cell that is kept if the statement has gathered a list in it. */
const MAX_LIST_LENGTH = 8192;
/** Keys that must be found in the first rows of a long result before the others are taken to lie in the rest. */
const ENOUGH_KEYS = 5;
/** In production, a read that has fed no loop in this many runs is from then on kept only once in as many. */
const TRIAL_RUNS = 100;
/** One row can hold a list too, as when an ORM loads a relation as JSON. */
const GATHERS_LIST = /(?:_agg|arrayagg|_group_array|group_concat)\(/i;

export class KeptRead {
  readonly weight: number;
  readonly rows: number;
  /** The first rows, as short texts, so that nothing holds on to the driver's buffers. */
  readonly head: readonly (readonly string[])[];
  private columns: Set<string>[] | undefined;
  private places: HeldKeys[] | undefined;

  constructor(
    readonly statement: Pick<Statement, 'fingerprint' | 'tables' | 'kind' | 'operation'>,
    readonly stack: OriginStack,
    readonly trial: { idleRuns: number },
    result: ReadRows,
  ) {
    let weight = BYTES_PER_READ;
    this.head = result.head().map((row) =>
      row.map((cell) => {
        const isList = result.rows === 1 && typeof cell === 'string' && cell.length <= MAX_LIST_LENGTH;
        const text = isList && mayHoldKeys(cell) ? cell : cellText(cell);
        weight += BYTES_PER_CELL + text.length;
        return text;
      }),
    );
    this.weight = weight;
    this.rows = result.rows;
  }

  /** The values of each column. They are gathered only once a loop asks. */
  values(): readonly Set<string>[] {
    const { head } = this;
    this.columns ??= Array.from(head[0] ?? [], (_, column) => new Set(head.map((row) => row[column] ?? NO_KEY)));
    return this.columns;
  }

  /** The values of each column, followed by those that its cells hold in JSON or in an array. */
  keys(): readonly HeldKeys[] {
    const { head, rows } = this;
    this.places ??= [
      ...this.values().map((held) => ({ held, rows })),
      ...this.values()
        .flatMap((_, column) => nestedKeys(head.map((row) => row[column] ?? NO_KEY)))
        .map((keys) => ({ held: new Set(keys), rows: keys.length })),
    ];
    return this.places;
  }
}

/** Keeps the rows of each request's latest reads for a moment, to see whether a loop's keys came from them. */
export class Feeders {
  private readonly reads = new PerRequest<KeptRead[]>(() => [], MAX_BYTES);
  private readonly streams = new PerRequest<Stream[]>(() => []);
  private readonly trials = new WeakMap<OriginStack, { idleRuns: number }>();
  private readonly gathering = new WeakMap<Statement, boolean>();

  keep(request: RequestContext, stack: OriginStack, statement: Statement, result: ReadRows): void {
    if (result.rows === 0 || (result.rows === 1 && !this.holdsList(statement))) return;
    const isTest = areAllowancesLifted();
    const trial = this.trials.get(stack) ?? { idleRuns: 0 };
    this.trials.set(stack, trial);
    const isIdle = ++trial.idleRuns > TRIAL_RUNS && trial.idleRuns % TRIAL_RUNS !== 0;
    if (isIdle && !isTest && !request.counter?.hasTripped) return;
    const { fingerprint, tables, kind, operation } = statement;
    expectShortFanOuts(request);
    const read = new KeptRead({ fingerprint, tables, kind, operation }, stack, trial, result);
    const reads = this.reads.of(request);
    const [dropped] =
      reads.push(read) > (isTest ? MAX_READS_IN_TESTS : MAX_READS) ? reads.splice(leastWanted(reads), 1) : [];
    this.reads.grow(request, read.weight - (dropped?.weight ?? 0));
  }

  /** Notes a read that has begun to stream its rows. */
  follow(request: RequestContext, stream: Stream): void {
    const streams = this.streams.of(request);
    if (streams.unshift(stream) > MAX_STREAMS) streams.pop();
    expectShortFanOuts(request);
  }

  /** The rows that the request's open streams have given so far. Each call copies them. */
  streamedTo(request: RequestContext): KeptRead[] {
    return (this.streams.peek(request) ?? []).flatMap(({ statement, stack, rowsSoFar }) => {
      const result = rowsSoFar();
      return result && result.rows > 1 ? new KeptRead(statement, stack, { idleRuns: 0 }, result) : [];
    });
  }

  /**
   * A request's kept reads, the latest line first. Of the reads that one ORM call sends, the first is the one that the
   * line asked for.
   */
  readsOf(request: RequestContext): KeptRead[] {
    const reads = this.reads.peek(request);
    return reads ? [...groupByKey(reads, ({ trial }) => trial).values()].reverse().flat() : [];
  }

  private holdsList(statement: Statement): boolean {
    let holds = this.gathering.get(statement);
    if (holds === undefined) {
      holds = GATHERS_LIST.test(statement.text);
      this.gathering.set(statement, holds);
    }
    return holds;
  }

  /** The columns that hold the values of a run at any of these positions. The likeliest feeder comes first. */
  search(request: RequestContext, values: readonly RunValue[], positions: readonly number[]): KeySource[] {
    const sources: KeySource[] = [];
    for (const read of this.readsOf(request)) {
      const { fingerprint, tables, kind } = read.statement;
      if (kind !== 'read' || read.rows < 2) continue;
      for (const [column, held] of read.values().entries()) {
        for (const position of positions.slice(0, MAX_POSITIONS)) {
          const value = values[position];
          if (!value || !held.has(value)) continue;
          sources.push({ fingerprint, table: tables[0], column, position, rows: read.rows, found: 1 });
        }
      }
    }
    // Of the reads that hold all keys, the one with the least else in it is the likeliest.
    return sources.sort((a, b) => a.rows - b.rows);
  }

  /** Those of the sources that hold this run's value too. Under an outer loop, it may be in another run of the read. */
  narrow(request: RequestContext, sources: readonly KeySource[], values: readonly RunValue[]): KeySource[] {
    const reads = this.reads.peek(request) ?? [];
    return sources.filter((source) => {
      if (values[source.position] === NULL) return true;
      const runs = reads.filter(({ statement }) => statement.fingerprint === source.fingerprint);
      const holder = runs.find((read) => read.values()[source.column]?.has(values[source.position] ?? ''));
      if (!holder) return source.found >= ENOUGH_KEYS && runs.some(({ rows, head }) => rows > head.length);
      holder.trial.idleRuns = 0;
      source.found++;
      return true;
    });
  }
}

/** The reads inside a loop must not push out the read that feeds it, so those of one statement go first. */
function leastWanted(reads: readonly KeptRead[]): number {
  const repeated = reads.findIndex((read, at) =>
    reads.some((other, i) => i > at && other.statement.fingerprint === read.statement.fingerprint),
  );
  return Math.max(repeated, 0);
}

export function cellText(cell: unknown): string {
  if (typeof cell === 'number' || typeof cell === 'bigint') return String(cell);
  if (typeof cell === 'string') return cell && cell.length <= MAX_VALUE_LENGTH ? cell : NO_KEY;
  if (!(cell instanceof Uint8Array) || cell.length === 0 || cell.length > MAX_VALUE_LENGTH) return NO_KEY;
  const bytes = Buffer.from(cell.buffer, cell.byteOffset, cell.length);
  // MySQL answers a prepared statement with integers in binary, the lowest byte first. No text ends in a zero byte.
  if (bytes.at(-1) !== 0) return bytes.toString();
  return bytes.length === 8
    ? String(bytes.readBigUInt64LE())
    : bytes.length <= 4
      ? String(bytes.readUIntLE(0, bytes.length))
      : NO_KEY;
}
