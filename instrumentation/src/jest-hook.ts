import { isProxy } from 'node:util/types';
import vm from 'node:vm';
import { InstrumentationBase, InstrumentationNodeModuleDefinition } from '@opentelemetry/instrumentation';
import { patchCommonJs } from './hooks/commonjs-hook.js';
import { TARGETS } from './hooks/patch-module.js';
import { findTarget } from './hooks/targets.js';

interface JestModule {
  readonly filename?: string;
  exports: unknown;
}

type ModuleBody = (this: unknown, module: JestModule, ...rest: unknown[]) => unknown;

/** Under this key, a script of Jest 29 or older yields the function that is a module's body. */
const BODY = 'Object.<anonymous>';

/**
 * Jest compiles each module by itself, into a sandbox, where Node's module hooks never see it. This hooks `node:vm`
 * once Jest's runtime has loaded, and so in no other process.
 */
export class JestHook extends InstrumentationBase {
  private hooked = false;

  constructor() {
    super('querytap-jest', '1', {});
  }

  protected override init(): InstrumentationNodeModuleDefinition {
    return new InstrumentationNodeModuleDefinition('jest-runtime', ['*'], (exports) => {
      if (!this.hooked) hookVm();
      this.hooked = true;
      return exports;
    });
  }
}

function hookVm(): void {
  const { compileFunction } = vm;
  vm.compileFunction = function (this: unknown, ...args: Parameters<typeof compileFunction>) {
    const compiled = compileFunction.apply(this, args);
    const [, parameters, options] = args;
    const isModule = options?.parsingContext && parameters?.[0] === 'module';
    if (!isModule || !findTarget(TARGETS, options.filename ?? '')) return compiled;
    return Object.assign(thenPatch(compiled as unknown as ModuleBody), compiled);
  };

  const { runInContext } = vm.Script.prototype;
  vm.Script.prototype.runInContext = function (...args) {
    const result = runInContext.apply(this, args);
    const body =
      typeof result === 'object' && result && !isProxy(result)
        ? Object.getOwnPropertyDescriptor(result, BODY)?.value
        : undefined;
    if (typeof body === 'function') result[BODY] = thenPatch(body);
    return result;
  };
}

function thenPatch(body: ModuleBody): ModuleBody {
  return function (module, ...rest) {
    const result = body.call(this, module, ...rest);
    if (module?.filename) patchCommonJs(module.filename, module);
    return result;
  };
}
