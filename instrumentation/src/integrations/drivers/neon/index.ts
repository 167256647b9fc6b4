import type { Binding } from '../../../patching/integration.js';
import { defineDriver } from '../../define.js';

const PACKAGE = '@neondatabase/serverless';
const load = (): typeof import('./patch.js') => require('./patch.js');

/** The package is one minified file, which gives each function its name back with a call. */
const httpFunction: Binding = {
  package: PACKAGE,
  file: /\/index\.m?js$/,
  name: 'neon',
  minified: /\(\s*([\w$]+),\s*"neon"\s*\)/,
  patch: (original, patcher) => load().patchNeon(original, patcher),
};

export const neon = defineDriver({
  name: 'neon',
  versions: { [PACKAGE]: ['0.9', '1'] },
  orm: null,
  packages: [PACKAGE, '@vercel/postgres'],
  targets: [
    { package: PACKAGE, file: 'index.mjs', esm: true },
    { package: PACKAGE, file: 'index.js' },
  ],
  bindings: [httpFunction],
  recognizes: (exports) => Boolean(exports.neonConfig && exports.neon),
  bundle: { marks: [/Neon-Connection-Strin[g]/, /Neon-Batch-Deferrabl[e]/, /\.connectionParameters ?= ?new /] },
  load,
});
