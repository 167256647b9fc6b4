import Module from 'node:module';
import { types } from 'node:util';
import { reportFault } from '../warn.js';
import { type LibraryTarget, patchModule, TARGETS } from './patch-module.js';
import { findTarget } from './targets.js';

interface Loadable {
  exports: unknown;
  load(this: Loadable, file: string, ...rest: unknown[]): unknown;
}

/** `load` runs once for each file, whether `require` or `import` asked for it, and not for each `require`. */
export function hookCommonJs(): void {
  const prototype = Module.prototype as unknown as Loadable;
  const { load } = prototype;
  prototype.load = function (file, ...rest) {
    const result = load.call(this, file, ...rest);
    patchCommonJs(file, this);
    return result;
  };
}

/** Each module is looked at once. Jest can load one file several times. */
const seen = new WeakSet<object>();

/** Gives the module's target, if it is one and was not seen before. */
export function patchCommonJs(file: string, module: { exports: unknown }): LibraryTarget | undefined {
  if (seen.has(module)) return undefined;
  seen.add(module);
  try {
    const target = findTarget(TARGETS, file);
    // The exports of a required ES module cannot be replaced.
    if (!target || (target.replaces && types.isModuleNamespaceObject(module.exports))) return undefined;
    const exports = patchModule(target, module.exports);
    if (exports !== module.exports) module.exports = exports;
    return target;
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}
