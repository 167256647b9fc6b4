import { Pacer } from '../support/pacer.js';
import type { Insert, QueryParams, QueryValue } from './connection.js';

const ESCAPES: Readonly<Record<string, string>> = { '\t': '\\t', '\n': '\\n', '\r': '\\r', '\0': '\\0' };

function escapeText(text: string): string {
  return text.replace(/[\\'\t\n\r\0]/g, (character) => ESCAPES[character] ?? `\\${character}`);
}

/** Quotes a string for the places in DDL that take no parameter. */
export function quoteString(text: string): string {
  return `'${escapeText(text)}'`;
}

export function quoteName(...parts: string[]): string {
  return parts.map((part) => `\`${part.replace(/[\\`]/g, '\\$&')}\``).join('.');
}

/** Each value as the text from which ClickHouse reads a parameter. */
export function formatParams(params: QueryParams): Record<string, string> {
  return Object.fromEntries(Object.entries(params).map(([name, value]) => [name, formatValue(value, false)]));
}

function formatValue(value: QueryValue, nested: boolean): string {
  if (value === null) return nested ? 'NULL' : '\\N';
  if (typeof value === 'string') return nested ? quoteString(value) : escapeText(value);
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value !== 'object') return String(value);
  if (value instanceof Date) {
    // Seconds since 1970 mean the same in every time zone. Short numbers would be read as years.
    const seconds = (value.getTime() / 1000).toFixed(3).padStart(14, '0');
    return seconds.replace(/\.000$/, '');
  }
  return `[${value.map((element) => formatValue(element, true)).join(',')}]`;
}

export function insertInto({ table, columns }: Insert): string {
  return `INSERT INTO ${table}${columns ? ` (${columns.map((column) => quoteName(column)).join(', ')})` : ''}`;
}

const BYTES_AT_ONCE = 65_536;

export async function parseRows<Row>(jsonEachRow: Buffer): Promise<Row[]> {
  const [rows, pacer] = [[] as Row[], new Pacer()];
  for (let from = 0; from < jsonEachRow.length; ) {
    const found = jsonEachRow.indexOf('\n', from + BYTES_AT_ONCE);
    const to = found < 0 ? jsonEachRow.length : found + 1;
    for (const line of jsonEachRow.toString('utf8', from, to).split('\n')) if (line) rows.push(JSON.parse(line));
    from = to;
    if (pacer.isDue) await pacer.pause();
  }
  return rows;
}
