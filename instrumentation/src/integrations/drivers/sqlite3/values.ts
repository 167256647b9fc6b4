import { isDate, isProxy, isRegExp } from 'node:util/types';
import { dataOf } from '../../../record/inert-values.js';
import { listOf, valuesInOrder } from '../shared/named-values.js';

/** The arguments of a call without its callbacks. Only `each` takes two. */
export function withoutCallbacks(method: string, args: readonly unknown[]): readonly unknown[] {
  if (typeof args.at(-1) !== 'function') return args;
  return args.slice(0, method === 'each' && typeof args.at(-2) === 'function' ? -2 : -1);
}

/** Values come in an array, in an object by name or by number, or one by one. The first argument decides which. */
export function valuesOf(sql: string, given: readonly unknown[]): readonly unknown[] {
  const [first] = given;
  if (isProxy(first) || Array.isArray(first)) return listOf(first);
  if (typeof first !== 'object' || first === null || isDate(first) || isRegExp(first) || ArrayBuffer.isView(first))
    return given;
  const numbered: unknown[] = [];
  while (Object.hasOwn(first, numbered.length + 1)) numbered.push(dataOf(first, numbered.length + 1));
  return valuesInOrder(sql, 'sqlite', first, numbered);
}
