import { dig, isObject } from '../support/reflect.js';
import type { Integration } from './integration.js';
import { loadedPackageOf, patchPackage } from './loaded-packages.js';
import type { Exports, Method, Patcher } from './patcher.js';
import type { OwnedTarget } from './registry.js';

/** Patches a library whose file is not known: one in a bundle, one of Node's own, or one that `instrument` was given. */
export function patchLibrary(library: Integration, exports: Exports): void {
  patchPackage(library, undefined, (patcher) => library.patch(exports, patcher));
}

function replaceFunction(library: Integration, patcher: Patcher, original: unknown, exports: object): unknown {
  if (typeof original === 'function')
    return library.replace?.(original as Method, patcher, exports as Exports) ?? original;
  patcher.lacks('an exported function');
  return original;
}

const done = new WeakSet<object>();

/** Patches a target that has loaded, and gives the exports that its importers should get. */
export function patchModule(target: OwnedTarget, file: string, exports: unknown): unknown {
  const { integration: library, replaces } = target;
  if (!isObject(exports) || done.has(exports)) return exports;
  let result: unknown = exports;
  patchPackage(library, loadedPackageOf(file), (patcher) => {
    library.onTarget?.(target);
    if (replaces === undefined) library.patch(exports as Exports, patcher);
    else if (replaces === 'default') result = replaceFunction(library, patcher, exports, exports);
    else result = withReplacements(library, patcher, exports, replaces);
  });
  done.add(result as object);
  return result;
}

/** Copies the exports, with the named ones replaced. A bundler's exports are getters that cannot be redefined. */
function withReplacements(library: Integration, patcher: Patcher, exports: object, names: readonly string[]): object {
  const properties: PropertyDescriptorMap = { ...Object.getOwnPropertyDescriptors(exports) };
  const asDefault = dig(exports, 'default');
  for (const name of names) {
    const original: unknown = Reflect.get(exports, name);
    const value = replaceFunction(library, patcher, original, exports);
    properties[name] = { value, enumerable: true, writable: true, configurable: true };
    if (isObject(asDefault) && dig(asDefault, name) === original) Reflect.set(asDefault, name, value);
  }
  return Object.defineProperties({}, properties);
}
