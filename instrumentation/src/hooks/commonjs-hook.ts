import Module from 'node:module';
import { reportFault } from '../warn.js';
import { type LibraryTarget, patchModule, TARGETS } from './patch-module.js';
import { prepareSource } from './prepare-source.js';
import { findTarget } from './targets.js';
import { checkForUnrecordedDriver } from './unrecorded-drivers.js';

interface Compilable {
  exports: unknown;
  _compile(this: Compilable, code: string, file: string, ...rest: unknown[]): unknown;
}

/**
 * `_compile` runs each file once, whether `require` or `import` asked for it. It also returns before Node 20 notes the
 * exports that importers get.
 */
export function hookCommonJs(): void {
  const prototype = Module.prototype as unknown as Compilable;
  const { _compile: compile } = prototype;
  prototype._compile = function (code, file, ...rest) {
    const result = compile.call(this, prepareSource(file, code), file, ...rest);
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
    checkForUnrecordedDriver(file);
    const target = findTarget(TARGETS, file);
    if (!target) return undefined;
    const exports = patchModule(target, module.exports);
    if (exports !== module.exports) module.exports = exports;
    return target;
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
}
