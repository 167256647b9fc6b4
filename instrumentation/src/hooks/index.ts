import { reportFault } from '../warn.js';
import { hookCommonJs } from './commonjs-hook.js';
import { hookEsm } from './esm-hook.js';
import { patchImportedModules, patchRequiredModules } from './loaded-modules.js';

let installed = false;

/**
 * Patches the libraries that are loaded, and those that load from now on. `preloaded` says that none of the app has
 * loaded yet. Calling it again only looks for CommonJS modules that have loaded unseen.
 */
export function installHooks({ preloaded = false }: { readonly preloaded?: boolean } = {}): void {
  const steps = [patchRequiredModules];
  // Jest loads every module itself, and gives each test file a copy of this one. Node's hooks would see nothing.
  if (!installed && !isInJest()) {
    steps.push(hookCommonJs, hookEsm);
    // An app whose main module is CommonJS has had no turn of the event loop in which to import anything.
    if (!preloaded && !require.main) steps.push(patchImportedModules);
  }
  installed = true;
  for (const step of steps) {
    try {
      step();
    } catch (fault) {
      reportFault(fault);
    }
  }
}

declare const jest: unknown;

function isInJest(): boolean {
  return typeof jest !== 'undefined';
}
