import { svelteKit } from '../frameworks/svelte-kit.js';
import { noteEvaluated } from '../origin/source-maps.js';
import type { Binding } from '../patching/binding.js';
import { Patcher } from '../patching/patcher.js';
import { guarded } from '../warn.js';
import { withBindings } from './binding-source.js';

/** Vite's development server runs the app's modules, and SvelteKit's, through `eval`, where Node's hooks see nothing. */
export const viteModules: Binding = {
  package: 'vite',
  file: /\/dist\/node\/module-runner\.js$/,
  name: 'ESModulesEvaluator',
  patch({ prototype }) {
    new Patcher('vite').wrap(prototype, 'runInlinedModule', (run) => {
      return function (context, code, ...rest) {
        if (typeof code !== 'string') return run.call(this, context, code, ...rest);
        guarded(() => noteEvaluated(code));
        return run.call(this, context, withBindings([svelteKit], code), ...rest);
      };
    });
    return undefined;
  },
};
