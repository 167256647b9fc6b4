import type { JudgedQuery } from '#core/model/judged-query.js';
import { repeatedShare } from './repeated-share.js';
import { type Cells, type ResultFormat, ResultSample } from './result-sample.js';

export type ResponseFacts = Pick<JudgedQuery, 'rows' | 'bytes' | 'columns' | 'heaviest' | 'repeatedShare'>;

/**
 * A result is large from this size, or this many rows. Both are below the rules' default thresholds, so that lowered
 * thresholds still get their evidence.
 */
const LARGE_BYTES = 64 * 1024;
const LARGE_ROWS = 500;
const NONE: readonly never[] = [];

/** Counts what the server sends for one query. A driver feeds it whatever it can see. */
export class ResponseMeter {
  /** The size of the response. It is null while the driver has told nothing. */
  bytes: number | null = null;
  rows: number | null = null;
  /** A driver that names columns only in rows sets this, since a result without rows may still have columns. */
  hidesColumns = false;
  /** A driver that does not tell each column's table sets this, since a join's repeats are found table by table. */
  hidesTables = false;
  private columns: number | undefined;
  private current: ResultSample | undefined;
  /** The largest of the earlier results, when the query has several statements. */
  private largest: ResultSample | undefined;

  /** Starts a result. */
  describe<Field, Row>(fields: readonly Field[], format: ResultFormat<Field, Row>): void {
    this.largest = this.largestResult();
    this.current = new ResultSample(fields, format as ResultFormat<Field, unknown>);
  }

  /** Counts a row. `bytes` is the size of the row's whole message. `row` is as the result's format takes it. */
  addRow(bytes: number, row?: Cells | Uint8Array): void {
    this.rows = (this.rows ?? 0) + 1;
    this.addBytes(bytes);
    this.current?.add(bytes, row);
  }

  addBytes(bytes: number): void {
    this.bytes = (this.bytes ?? 0) + bytes;
  }

  /** Where the response `isUnseen`, as after an error, a figure that the driver has not told is null and not 0. */
  facts(joins: boolean, isUnseen: boolean): ResponseFacts {
    const result = this.largestResult();
    const head = joins && !this.hidesTables && result && result.rows >= LARGE_ROWS ? result.head() : NONE;
    const facts = {
      rows: this.rows ?? (isUnseen ? null : 0),
      bytes: this.bytes,
      columns: result?.fields.length ?? this.columns ?? (isUnseen || this.hidesColumns ? null : 0),
      heaviest: result && result.bytes >= LARGE_BYTES ? result.heaviest() : NONE,
      repeatedShare: result && head.length > 1 ? repeatedShare(result.columns(), head) : null,
    };
    // The sampled rows must not live as long as whatever holds the recording.
    this.dropSample();
    return facts;
  }

  /** Lets go of the sampled rows, and keeps the totals. */
  dropSample(): void {
    this.columns = this.largestResult()?.fields.length ?? this.columns;
    this.current = this.largest = undefined;
  }

  /** The sample of the largest result. It is undefined once `facts` has been called. */
  largestResult(): ResultSample | undefined {
    const { current, largest } = this;
    return largest && current && largest.bytes > current.bytes ? largest : current;
  }
}
