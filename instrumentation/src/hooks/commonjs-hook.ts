import Module from 'node:module';
import { types } from 'node:util';
import { reportFault } from '../warn.js';
import { patchModule, TARGETS } from './patch-module.js';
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

export function patchCommonJs(file: string, module: { exports: unknown }): void {
  try {
    const target = findTarget(TARGETS, file);
    // The exports of a required ES module cannot be replaced.
    if (!target || (target.replaces && types.isModuleNamespaceObject(module.exports))) return;
    const exports = patchModule(target, module.exports);
    if (exports !== module.exports) module.exports = exports;
  } catch (fault) {
    reportFault(fault);
  }
}
