import { FRAMEWORKS } from '../frameworks/index.js';
import { JOB_RUNNERS } from '../jobs/index.js';
import { slonikBindings } from '../libraries/slonik.js';
import type { Binding } from '../patching/binding.js';
import type { Method } from '../patching/library.js';
import { isObject } from '../patching/reflect.js';
import { reportFault } from '../warn.js';
import { BINDING_LISTENER, type BindingListener, keyOf } from './binding-source.js';
import { viteModules } from './vite-modules.js';

export const BINDINGS: readonly Binding[] = [...FRAMEWORKS, ...JOB_RUNNERS, ...slonikBindings, viteModules];

const listener: BindingListener = (key, value, moduleExports) => {
  try {
    const binding = BINDINGS.find((each) => keyOf(each) === key);
    const standIn = typeof value === 'function' ? binding?.patch(value as Method) : undefined;
    if (binding && standIn && isObject(moduleExports) && Reflect.get(moduleExports, binding.name) === value) {
      Reflect.set(moduleExports, binding.name, standIn);
    }
    return standIn;
  } catch (fault) {
    reportFault(fault);
    return undefined;
  }
};

export function listenForBindings(): void {
  Object.defineProperty(globalThis, Symbol.for(BINDING_LISTENER), { value: listener, configurable: true });
}
