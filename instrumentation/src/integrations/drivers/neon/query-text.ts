import { isProxy } from 'node:util/types';
import { dig, isObject } from '../../../support/reflect.js';
import { listOf } from '../shared/named-values.js';

export interface QueryText {
  readonly sql: string;
  readonly params: readonly unknown[];
}

/** What a query holds: a tagged template, or SQL and its values. */
interface QueryData {
  readonly strings?: readonly string[];
  readonly values?: readonly unknown[];
  readonly query?: unknown;
  readonly params?: unknown;
}

/** Reads one of the driver's lazy queries. It gives nothing for anything else, which the driver will turn down. */
export function textOf(query: unknown): QueryText | undefined {
  const data = dataOf(query);
  if (!data) return undefined;
  if (!data.strings)
    return typeof data.query === 'string' ? { sql: data.query, params: listOf(data.params) } : undefined;
  const params: unknown[] = [];
  return { sql: fill(data, params), params };
}

/** The field has its second name before version 1. */
function dataOf(query: unknown): QueryData | undefined {
  const data = classOf(query) === 'NeonQueryPromise' && (dig(query, 'queryData') ?? dig(query, 'parameterizedQuery'));
  return isObject(data) ? data : undefined;
}

/** A template's value may be another query, or a piece of SQL. */
function fill({ strings, values = [], query }: QueryData, params: unknown[]): string {
  const written = (value: unknown): string => {
    const inner = dataOf(value);
    if (inner) return fill(inner, params);
    if (classOf(value) === 'UnsafeRawSql') return String(dig(value, 'sql'));
    return `$${params.push(value)}${ArrayBuffer.isView(value) ? '::bytea' : ''}`;
  };
  return strings?.map((text, at) => (at < values.length ? text + written(values[at]) : text)).join('') ?? String(query);
}

/** Names the class of a value, without running the app's code. */
function classOf(value: unknown): unknown {
  const own = (owner: unknown, key: PropertyKey): unknown =>
    isObject(owner) && !isProxy(owner) ? Object.getOwnPropertyDescriptor(owner, key)?.value : undefined;
  if (!isObject(value) || isProxy(value)) return undefined;
  return own(value, Symbol.toStringTag) ?? own(own(Object.getPrototypeOf(value), 'constructor'), 'name');
}
