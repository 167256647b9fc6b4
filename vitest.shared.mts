import { fileURLToPath } from 'node:url';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

/** Tests import the source of the other workspaces. Only the programs that they start run what was built. */
export const resolve = {
  alias: [
    { find: /^#core\/(.*)\.js$/, replacement: source('core/src/$1.ts') },
    { find: /^#instrumentation\/(.*)\.js$/, replacement: source('instrumentation/src/$1.ts') },
    { find: /^@querytap\/instrumentation\/internal\/(.*)$/, replacement: source('instrumentation/src/$1.ts') },
  ],
};
