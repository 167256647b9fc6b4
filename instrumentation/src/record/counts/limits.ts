// The counts at which a request trips. They are the lowest default thresholds of the rules.
import { isDate } from 'node:util/types';

/** From its second run, a statement's stacks are taken. With its third, it can be a duplicate or a loop. */
export const MIN_RUNS = 3;
/** Each further run up to this many can turn innocent repeats into a duplicate or a loop. */
export const LOOP_RUNS = 5;
export const MIN_MS = 500;
export const MIN_ROWS = 1000;
export const MIN_BYTES = 100 * 1024;

const BYTES_PER_CELL = 8;
const BYTES_PER_OBJECT = 2048;
/** The size is guessed from this many rows, and a result is measured if the guess reaches this share of the limit. */
const PROBES = 8;
const MARGIN = 0.5;

type Read = (row: object, key: string) => unknown;

/** Whether rows that were not seen on the wire may be large enough to trip. `read` is for rows that may have getters. */
export function looksLarge(rows: readonly unknown[], read?: Read): boolean {
  if (rows.length >= MIN_ROWS) return true;
  const stride = Math.ceil(rows.length / PROBES);
  let bytes = 0;
  for (let at = 0; at < rows.length; at += stride) bytes += sizeOfRow(rows[at], read) * stride;
  return bytes >= MARGIN * MIN_BYTES;
}

/** The same for a single row. */
export function rowLooksLarge(row: unknown): boolean {
  return sizeOfRow(row) >= MARGIN * MIN_BYTES;
}

function sizeOfRow(row: unknown, read?: Read): number {
  if (typeof row !== 'object' || row === null || ArrayBuffer.isView(row)) return sizeOfCell(row);
  let bytes = 0;
  for (const key in row) bytes += sizeOfCell(read ? read(row, key) : (row as Record<string, unknown>)[key]);
  return bytes;
}

/** A cell that the driver has parsed, such as JSON, is of unknown size, and is taken to be large. */
function sizeOfCell(cell: unknown): number {
  if (typeof cell === 'string') return cell.length;
  if (typeof cell !== 'object' || cell === null || isDate(cell)) return BYTES_PER_CELL;
  return ArrayBuffer.isView(cell) ? cell.byteLength : BYTES_PER_OBJECT;
}
