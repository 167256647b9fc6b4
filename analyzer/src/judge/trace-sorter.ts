import { randomUUID } from 'node:crypto';
import { appendFileSync, closeSync, openSync, readSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import { groupByKey } from '#core/index.js';
import type { SpanRow } from '#core/spans/span-row.js';
import { InputError } from '../errors.js';

export interface SortedTrace {
  readonly traceId: string;
  readonly rows: readonly SpanRow[];
  /** Counted from 0. A trace that is too large for memory comes in several parts. */
  readonly part: number;
}

/** About 200,000 spans. */
const MEMORY_BYTES = 80 * 1024 ** 2;
const ROW_BYTES = 300;
const PILES = 64;

type Held = [traceId: string, rows: SpanRow[]];

/**
 * Brings the spans of each trace together, in bounded memory and whatever their order. What does not fit goes onto
 * piles on disk by trace, and each pile is then sorted in the same way.
 */
export class TraceSorter {
  #held = new Map<string, SpanRow[]>();
  #heldBytes = 0;
  #file: number | undefined;
  #fileBytes = 0;
  readonly #piles = new Map<number, { readonly offset: number; readonly length: number }[]>();
  /** The one trace that was added, until there is another. */
  #only: string | null | undefined;

  constructor(
    private readonly memoryBytes = MEMORY_BYTES,
    private readonly depth = 0,
  ) {}

  add(traceId: string, row: SpanRow): void {
    if (this.#only !== traceId) this.#only = this.#only === undefined ? traceId : null;
    const rows = this.#held.get(traceId);
    if (rows) rows.push(row);
    else this.#held.set(traceId, [row]);
    this.#heldBytes += ROW_BYTES + row.text.length + (typeof row.values === 'string' ? row.values.length : 0);
    if (this.#heldBytes >= this.memoryBytes) this.#spill();
  }

  /** Can be called once. */
  *traces(): Generator<SortedTrace> {
    if (this.#file === undefined) {
      for (const [traceId, rows] of this.#held) yield { traceId, rows, part: 0 };
      return;
    }
    try {
      this.#spill();
      for (const pile of this.#piles.values()) {
        const sorter = new TraceSorter(this.memoryBytes, this.depth + 1);
        for (const [part, { offset, length }] of pile.entries()) {
          const bytes = Buffer.allocUnsafe(length);
          readSync(this.#file, bytes, 0, length, offset);
          for (const [traceId, rows] of deserialize(bytes) as Held[]) {
            if (this.#only === traceId) yield { traceId, rows, part };
            else for (const row of rows) sorter.add(traceId, row);
          }
        }
        yield* sorter.traces();
      }
    } finally {
      closeSync(this.#file);
    }
  }

  #spill(): void {
    try {
      this.#file ??= openNameless();
      for (const [number, traces] of groupByKey(this.#held, ([traceId]) => this.#pileOf(traceId))) {
        const bytes = serialize(traces);
        appendFileSync(this.#file, bytes);
        const pile = this.#piles.get(number) ?? [];
        pile.push({ offset: this.#fileBytes, length: bytes.length });
        this.#piles.set(number, pile);
        this.#fileBytes += bytes.length;
      }
    } catch (error) {
      throw new InputError(
        `These spans do not fit in memory, and cannot be sorted in ${tmpdir()}: ${(error as Error).message}. Set TMPDIR to another folder.`,
      );
    }
    this.#held = new Map();
    this.#heldBytes = 0;
  }

  /** Each depth has a hash of its own, so that traces which shared a pile are parted in the next. */
  #pileOf(traceId: string): number {
    let hash = this.depth;
    for (let at = 0; at < traceId.length; at++) {
      hash = Math.imul(hash ^ traceId.charCodeAt(at), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return (hash >>> 0) % PILES;
  }
}

/** The file holds somebody's SQL. Without a name, it is gone when the process is, however that ends. */
function openNameless(): number {
  const path = join(tmpdir(), `querytap-${randomUUID()}`);
  const file = openSync(path, 'ax+', 0o600);
  unlinkSync(path);
  return file;
}
