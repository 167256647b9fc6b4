import { LIBRARIES } from '../libraries/index.js';
import type { Exports, Library, Method, Target } from '../patching/library.js';
import { Patcher } from '../patching/patcher.js';
import { isObject } from '../patching/reflect.js';

export interface LibraryTarget extends Target {
  readonly library: Library;
}

export const TARGETS: readonly LibraryTarget[] = LIBRARIES.flatMap((library) =>
  library.targets.map((target) => ({ ...target, library })),
);

export function patchLibrary(library: Library, exports: Exports): void {
  const patcher = new Patcher(library.name);
  patcher.attempt(() => library.patch(exports, patcher));
}

function replaceFunction(library: Library, original: unknown): unknown {
  const patcher = new Patcher(library.name);
  if (typeof original === 'function') return library.replace?.(original as Method, patcher) ?? original;
  patcher.lacks('an exported function');
  return original;
}

const done = new WeakSet<object>();

/** Patches a target that has loaded, and gives the exports that its importers should get. */
export function patchModule({ library, replaces }: LibraryTarget, exports: unknown): unknown {
  if (!isObject(exports) || done.has(exports)) return exports;
  let result: unknown = exports;
  if (replaces === undefined) patchLibrary(library, exports as Exports);
  else if (replaces === 'default') result = replaceFunction(library, exports);
  else {
    // A bundler's exports are getters that cannot be redefined.
    const value = replaceFunction(library, Reflect.get(exports, replaces));
    const replacement = { value, enumerable: true, writable: true, configurable: true };
    result = Object.defineProperties({}, { ...Object.getOwnPropertyDescriptors(exports), [replaces]: replacement });
  }
  done.add(result as object);
  return result;
}
