import { isArrayBuffer } from 'node:util/types';
import type { ResponseMeter } from '../../../record/response-meter.js';
import type { Cells, ResultFormat } from '../../../record/result-sample.js';
import { SizeEstimate } from './size-estimate.js';

/** The synchronous drivers describe a column in this way, in a statement's `columns()`. */
export interface SqliteColumn {
  readonly name: string;
  readonly table?: string | null;
  readonly column?: string | null;
  /** The type is spelled as the table declares it. */
  readonly type?: string | null;
}

const FORMAT: ResultFormat<SqliteColumn> = {
  columnOf: ({ name, table, column, type }) => ({
    name,
    type: type?.toLowerCase() ?? 'untyped',
    source: table && column ? { table, column } : undefined,
  }),
  framingBytes: () => 0,
};

/** Measures a result of SQLite's. Nothing is sent over a wire, so its size is that of its values as text. */
export class SqliteRows {
  private readonly estimate: SizeEstimate;

  /** Without `columns`, the columns are taken from the first row. */
  constructor(
    private readonly meter: ResponseMeter,
    private columns: readonly SqliteColumn[] | undefined,
  ) {
    this.estimate = new SizeEstimate(meter, FORMAT, (row) => cellsOf(row, this.columns ?? []));
    meter.addBytes(0);
    meter.hidesTables = !columns?.some((column) => 'table' in column);
    if (columns) meter.describe(columns, FORMAT);
    else meter.hidesColumns = true;
  }

  add(row: unknown): void {
    if (!this.columns) {
      this.columns = Object.keys(row as object).map((name) => ({ name }));
      this.meter.describe(this.columns, FORMAT);
    }
    this.estimate.addRow(row);
  }
}

/**
 * Splits a row into cells. A row is an object, an array, an object for each table, or the first column's value alone.
 */
function cellsOf(row: unknown, columns: readonly SqliteColumn[]): Cells {
  if (Array.isArray(row)) return row.map(asCell);
  if (!isNested(row)) return [asCell(row)];
  const values = Object.values(row);
  if (isNested(values[0])) return columns.map(({ table, name }) => asCell(Object(row[table ?? '$'])[name]));
  // Of several columns with one name, the row keeps the last.
  const isKept = (name: string, at: number): boolean =>
    values.length === columns.length || columns.findLastIndex((each) => each.name === name) === at;
  return columns.map(({ name }, at) => (isKept(name, at) ? asCell(row[name]) : null));
}

function isNested(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !ArrayBuffer.isView(value) && !isArrayBuffer(value);
}

function asCell(value: unknown): Cells[number] {
  if (value === null || value === undefined) return null;
  if (isArrayBuffer(value)) return new Uint8Array(value);
  return ArrayBuffer.isView(value) ? (value as Uint8Array) : String(value);
}
