// `console.log` shows an accessor as `[Getter/Setter]`. But first it asks each object for a custom way to show itself,
// which is our moment to take the traps away. React and devalue reject rows that have a symbol of their own, so the
// answer is given by `Object.prototype`.
import { inspect } from 'node:util';
import { isMap, isProxy, isSet } from 'node:util/types';
import { once } from '../once.js';
import { dataOf } from '../record/inert-values.js';
import { guarded } from '../warn.js';

type Listener = () => void;

const listeners = new WeakMap<object, Listener>();
const answering = new WeakSet<object>();

/** Calls `listener` just before Node shows the row, until `offInspect`. */
export function onInspect(row: object, listener: Listener): void {
  if (listeners.get(row) === listener) return;
  listeners.set(row, listener);
  watchConsoleDir();
  const root = rootOf(row);
  if (answering.has(root)) return;
  // Another copy of this package may answer there already.
  const earlier = Object.getOwnPropertyDescriptor(root, inspect.custom);
  if (earlier && !earlier.get) return;
  const both = function (this: object): unknown {
    return get.call(this) ?? earlier?.get?.call(this);
  };
  if (root !== row && Reflect.defineProperty(root, inspect.custom, { get: both, set, configurable: true }))
    answering.add(root);
  else Reflect.defineProperty(row, inspect.custom, { get, set, configurable: true });
}

/** A sealed row keeps its traps, and so is shown by a copy from then on. */
export function offInspect(row: object): void {
  if (Object.isSealed(row)) return;
  listeners.delete(row);
  if (Object.getOwnPropertyDescriptor(row, inspect.custom)?.get === get) Reflect.deleteProperty(row, inspect.custom);
}

/** The `Object.prototype` of the row's realm, or the row itself if it has no prototype. */
function rootOf(object: object): object {
  const parent: object | null = Object.getPrototypeOf(object);
  return parent ? rootOf(parent) : object;
}

function get(this: object): (() => object) | undefined {
  listeners.get(this)?.();
  return listeners.has(this) ? () => Object.setPrototypeOf({ ...this }, Object.getPrototypeOf(this)) : undefined;
}

function set(this: object, value: unknown): void {
  Object.defineProperty(this, inspect.custom, { value, writable: true, enumerable: true, configurable: true });
}

/** `console.dir` asks no object how to show it, so the rows within what it is given are looked for first. */
const watchConsoleDir = once(() => {
  const dir = new Proxy(console.dir, {
    apply(original, self, args) {
      guarded(() => tellWithin(args[0]));
      return Reflect.apply(original, self, args);
    },
  });
  Reflect.set(console, 'dir', dir);
});

function tellWithin(shown: unknown): void {
  const found = new Set([shown]);
  for (const value of found) {
    if (typeof value !== 'object' || value === null || isProxy(value) || ArrayBuffer.isView(value)) continue;
    listeners.get(value)?.();
    for (const key of Object.keys(value)) found.add(dataOf(value, key));
    if (isMap(value)) for (const item of Map.prototype.values.call(value)) found.add(item);
    if (isSet(value)) for (const item of Set.prototype.values.call(value)) found.add(item);
  }
}
