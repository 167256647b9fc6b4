// Guesses the size of a result that was not seen on the wire, to tell whether it is worth measuring.
import { MIN_BYTES, MIN_ROWS } from './limits.js';

const BYTES_PER_CELL = 8;
const MAX_DEPTH = 16;
/** A result is measured if the guess reaches this, since the guess leaves out encoding and framing. */
const ENOUGH_BYTES = MIN_BYTES / 2;

type Read = (row: object, key: string | number) => unknown;

/** `read` is for rows that may have getters. */
export function looksLarge(rows: readonly unknown[], read?: Read): boolean {
  return rows.length >= MIN_ROWS || sizeOf(rows, read, 0) >= ENOUGH_BYTES;
}

export function rowLooksLarge(row: unknown): boolean {
  return sizeOf(row, undefined, 0) >= ENOUGH_BYTES;
}

/** It stops counting at `ENOUGH_BYTES`. */
function sizeOf(value: unknown, read: Read | undefined, depth: number): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return BYTES_PER_CELL;
  if (ArrayBuffer.isView(value)) return value.byteLength;
  let bytes = BYTES_PER_CELL;
  if (Array.isArray(value)) {
    for (let at = 0; at < value.length && bytes < ENOUGH_BYTES; at++)
      bytes += sizeOf(read ? read(value, at) : value[at], read, depth + 1);
    return bytes;
  }
  for (const key in value) {
    bytes += sizeOf(read ? read(value, key) : (value as Record<string, unknown>)[key], read, depth + 1);
    if (bytes >= ENOUGH_BYTES) break;
  }
  return bytes;
}
