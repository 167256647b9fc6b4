import type { ResponseMeter } from '../../record/response-meter.js';
import type { Cells } from '../../record/result-sample.js';
import { POSTGRESQL_RESULTS } from '../systems/postgresql.js';

interface Result extends Array<unknown> {
  readonly columns?: readonly { name: string; type: number; table: number; number: number }[] | null;
}

/** Up to here every row is measured, which covers the default threshold of `wide-select` and the sample of a join. */
const EXACT_ROWS = 512;
const EXACT_BYTES = 256 * 1024;
/** After that one row in this many is, and stands for the others. */
const STRIDE = 16;

/** postgres.js shows nobody its socket, so a result's size is worked out from its values, as text on the wire. */
export class ResultEstimate {
  private columns: Result['columns'];
  private rows = 0;
  private measuredRows = 0;
  private measuredBytes = 0;

  constructor(private readonly meter: ResponseMeter) {}

  /** Takes a result, or the list of results that several statements give. */
  addResult(result: unknown): void {
    if (!Array.isArray(result)) return;
    if (!('command' in result)) for (const each of result) this.addResult(each);
    else {
      this.describe(result);
      for (const row of result) this.addRow(row, result);
    }
  }

  addRow(row: unknown, result: unknown): void {
    this.describe(result as Result);
    const exact = this.rows < EXACT_ROWS && this.measuredBytes < EXACT_BYTES;
    if (++this.rows % STRIDE !== 0 && !exact) {
      this.meter.addRow(Math.round(this.measuredBytes / this.measuredRows));
      return;
    }
    const cells = (typeof row === 'object' && row !== null ? Object.values(row) : [row]).map(asSent);
    const bytes = sizeOf(cells);
    this.measuredRows++;
    this.measuredBytes += bytes;
    this.meter.addRow(bytes, cells);
  }

  private describe({ columns }: Result): void {
    if (!columns || columns === this.columns) return;
    this.columns = columns;
    this.meter.addBytes(0);
    this.meter.describe(
      columns.map(({ name, type, table, number }) => ({ name, dataTypeID: type, tableID: table, columnID: number })),
      POSTGRESQL_RESULTS,
    );
  }
}

function sizeOf(cells: Cells): number {
  return cells.reduce(
    (sum: number, cell) => sum + (cell ? Buffer.byteLength(cell) : 0),
    POSTGRESQL_RESULTS.framingBytes(cells.length),
  );
}

function asSent(value: unknown): Cells[number] {
  if (value === null || value === undefined) return null;
  if (typeof value === 'string' || value instanceof Uint8Array) return value;
  if (typeof value === 'boolean') return value ? 't' : 'f';
  if (typeof value !== 'object') return String(value);
  try {
    return JSON.stringify(value);
  } catch {
    // An array of BigInts, or whatever a custom parser made.
    return Array.isArray(value) ? value.join() : null;
  }
}
