// A counted query's values are hashed only if its request trips. By then the app may have refilled its arrays, changed
// its objects or moved its dates on.
import { isDeepStrictEqual } from 'node:util';
import { isDate, isProxy } from 'node:util/types';
import { timeOf } from '../../support/builtins.js';
import { getterOf, inertValues, isPlainJson, MAX_VALUES, UNREAD } from '../inert-values.js';

const MAX_DEPTH = 3;
const MAX_BYTES = 256;
/** A larger object is not copied, and its query then has no hash. */
const MAX_FIELDS = 50;

/** Copies the values without running the app's code. */
export function copyOfValues(values: readonly unknown[], depth = 0): readonly unknown[] {
  if (isProxy(values) || values.length > MAX_VALUES) return inertValues(values);
  const copy = new Array<unknown>(values.length);
  for (let at = 0; at < copy.length; at++) {
    const value = getterOf.call(values, at) ? UNREAD : values[at];
    copy[at] = typeof value === 'object' && value !== null ? copyOfObject(value, depth) : value;
  }
  return copy;
}

function copyOfObject(value: object, depth: number): unknown {
  if (isProxy(value) || value === UNREAD || depth >= MAX_DEPTH) return UNREAD;
  if (Array.isArray(value)) return copyOfValues(value, depth + 1);
  if (isDate(value)) return new Date(timeOf(value));
  if (value instanceof Uint8Array) return value.byteLength <= MAX_BYTES ? Buffer.copyBytesFrom(value) : UNREAD;
  return isPlainJson(value, [], { left: MAX_FIELDS }) ? JSON.parse(JSON.stringify(value)) : UNREAD;
}

/** Whether two copies surely hold the same values. */
export function areSameValues(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || a === null || a === UNREAD) return a === b && a !== UNREAD;
  if (!Array.isArray(a)) return isDeepStrictEqual(a, b);
  return Array.isArray(b) && a.length === b.length && a.every((value, at) => areSameValues(value, b[at]));
}
