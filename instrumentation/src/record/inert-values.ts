// Reading one of the app's values can run the app's code: a getter, a proxy's trap, `toJSON`, `toPostgres`. The driver
// runs that code once. If we ran it too, it could give the driver another result, so we never do.

import { isDate, isProxy } from 'node:util/types';
import { sumOf } from '#core/support/collections.js';
import { copyDate } from '../support/builtins.js';

/** Stands for a value that only the driver may read. */
export const UNREAD: object = Object.freeze({ toJSON: () => '(an object that was not sent)' });

/** Stands for the values that were left unread because there were too many: the rest of a list, or a large object. */
export class LeftOut {
  constructor(readonly count: number) {}

  toJSON(): string {
    return `… ${this.count} more`;
  }
}

/** How many values of one query are read, counting those inside its arrays and objects. */
export const MAX_VALUES = 10_000;
/** Inside an object, a string counts as one more value for this many characters, since it is copied into JSON. */
const CHARACTERS_PER_VALUE = 64;

/** How many more values may be read. */
interface Budget {
  left: number;
}

/** This is deeper than any real value, and stops the search in a value that holds itself. */
const MAX_DEPTH = 32;
export const { __lookupGetter__: getterOf } = Object.prototype as { __lookupGetter__(key: PropertyKey): unknown };
const { toJSON: dateToJson, toISOString: dateToIso } = Date.prototype;

/** A property's value, or undefined if reading it would run code. */
export function dataOf(object: object, key: PropertyKey): unknown {
  return isProxy(object) || getterOf.call(object, key) ? undefined : Reflect.get(object, key);
}

/** True if reading any of these properties would run code. */
export function hasGetter(object: object, keys: readonly PropertyKey[]): boolean {
  return isProxy(object) || keys.some((key) => getterOf.call(object, key));
}

/**
 * The values, with `UNREAD` for each that is not plain data, also inside arrays. If all are plain, it returns the same
 * array.
 */
export function inertValues(values: readonly unknown[], maxValues = MAX_VALUES): readonly unknown[] {
  const inert = inertArray(values, [], { left: maxValues });
  return inert === UNREAD ? [UNREAD] : (inert as readonly unknown[]);
}

/** Whether inert values have more characters and bytes than this, or were too many to read. Objects count as small. */
export function isLargerThan(values: readonly unknown[], size: number): boolean {
  return sizeOf(values) > size;
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  if (Array.isArray(value)) return sumOf(value, sizeOf);
  return ArrayBuffer.isView(value) ? value.byteLength : value instanceof LeftOut ? Number.POSITIVE_INFINITY : 0;
}

export function holdsUnread(value: unknown): boolean {
  return value === UNREAD || (Array.isArray(value) && value.some(holdsUnread));
}

/** Puts what the driver made of the values in the place of those that were not read. */
export function withSerialized(inert: readonly unknown[], serialized: readonly unknown[]): readonly unknown[] {
  return inertValues(serialized).map((made, at) => (at < inert.length && !holdsUnread(inert[at]) ? inert[at] : made));
}

function inertArray(values: readonly unknown[], parents: object[], budget: Budget): unknown {
  if (!isPlain(values) || parents.length > MAX_DEPTH || parents.includes(values)) return UNREAD;
  let copy: unknown[] | undefined;
  for (let at = 0; at < values.length; at++) {
    const value = getterOf.call(values, at) ? UNREAD : values[at];
    if (--budget.left < 0)
      return [...(copy ?? Array.prototype.slice.call(values, 0, at)), new LeftOut(values.length - at)];
    const isPrimitive = value === null || (typeof value !== 'object' && typeof value !== 'function');
    const inert = isPrimitive ? value : inertObject(value as object, [...parents, values], budget);
    if (inert === UNREAD || !Object.is(inert, value)) copy ??= Array.prototype.slice.call(values, 0, at);
    copy?.push(inert);
  }
  return copy ?? values;
}

function inertObject(value: object, parents: object[], budget: Budget): unknown {
  if (isProxy(value)) return UNREAD;
  if (Object.getPrototypeOf(value) === LeftOut.prototype) return value;
  if (Array.isArray(value)) return inertArray(value, parents, budget);
  if (isDate(value)) return isPlainDate(value) ? value : copyDate(value);
  if (ArrayBuffer.isView(value) || isPlainJson(value, parents, budget)) return value;
  return budget.left < 0 ? new LeftOut(1) : UNREAD;
}

/** True if `JSON.stringify` runs none of the app's code on the value, and does not throw. False past the budget. */
export function isPlainJson(
  value: unknown,
  parents: object[] = [],
  budget: Budget = { left: Number.POSITIVE_INFINITY },
): boolean {
  budget.left -= typeof value === 'string' ? 1 + value.length / CHARACTERS_PER_VALUE : 1;
  if (budget.left < 0) return false;
  // Many apps give BigInt a `toJSON`.
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint' && typeof value !== 'function';
  if (isDate(value)) return isPlainDate(value);
  if (!isPlain(value) || parents.length > MAX_DEPTH || parents.includes(value)) return false;
  // Listing the keys of a long array would cost more than all else.
  if (Array.isArray(value) && value.length > budget.left) budget.left = -1;
  if (budget.left < 0) return false;
  parents.push(value);
  const plain = Object.keys(value).every(
    (key) => !getterOf.call(value, key) && isPlainJson(Reflect.get(value, key), parents, budget),
  );
  parents.pop();
  return plain;
}

/**
 * Whether the value is a literal or an array, of any realm. An instance of a class may keep its value where only its
 * methods can see.
 */
function isPlain(value: object): boolean {
  if (isProxy(value)) return false;
  const parent: object | null = Object.getPrototypeOf(value);
  if (parent !== null && parent !== Object.prototype && parent !== Array.prototype) {
    if (isProxy(parent)) return false;
    if (!(Array.isArray(value) ? Array.isArray(parent) : Object.getPrototypeOf(parent) === null)) return false;
  }
  return !('toJSON' in value || 'toPostgres' in value || 'toSqlString' in value);
}

/** A date whose methods are still the language's own. */
function isPlainDate(value: Date): boolean {
  return dataOf(value, 'toJSON') === dateToJson && dataOf(value, 'toISOString') === dateToIso;
}
