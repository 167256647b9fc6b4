import { readFileSync } from 'node:fs';
import { patchLibrary } from './hooks/patch-module.js';
import { LIBRARIES } from './libraries/index.js';
import { stackTaker } from './origin/call-sites.js';
import { markOpaque } from './origin/frames.js';
import { hasSourceMap, pathOfScript } from './origin/source-maps.js';
import type { Exports } from './patching/library.js';
import { dig, isObject } from './patching/reflect.js';
import { warnOnce } from './warn.js';

/**
 * Patches a database library where module hooks do not fire: in a bundle, or under a test runner that loads modules
 * itself. Call it before the first query, for the driver and for each library on top of it. It returns its argument,
 * and does nothing to what is patched already.
 *
 * Prisma and pg-promise make their methods for each client, so pass the client. For Drizzle, pass the module of its
 * driver, such as `drizzle-orm/node-postgres`.
 *
 * @example
 * import pg from 'pg';
 * import * as kysely from 'kysely';
 *
 * instrument(pg);
 * instrument(kysely);
 * const prisma = instrument(new PrismaClient({ adapter }));
 */
export function instrument<Module>(module: Module): Module {
  for (const exports of [module, dig(module, 'default')].filter(isObject) as Exports[]) {
    const library = LIBRARIES.find((each) => each.recognizes(exports));
    if (!library) continue;
    checkBundle();
    patchLibrary(library, exports);
    return module;
  }
  warnOnce(
    'instrument',
    'instrument() was given something that is no library it knows, and patched nothing. ' +
      'docs/libraries.md says what to pass for each.',
  );
  return module;
}

const checked = new Set<string>();

/** In a bundle that holds the libraries too, only a source map tells the app's lines from theirs. */
function checkBundle(): void {
  const file = pathOfScript(stackTaker()(1, instrument)[0]?.getFileName() ?? '');
  if (!file || checked.has(file)) return;
  checked.add(file);
  if (hasSourceMap(file) || !holdsLibraries(file)) return;
  markOpaque(file);
  warnOnce('bundle', `${file} is a bundle with no source map, so its queries have no line. Build it with source maps.`);
}

/** Goes by a string that both drivers hold and no minifier removes. So does this file, whose frames would mislead too. */
function holdsLibraries(file: string): boolean {
  try {
    return /SCRAM-SHA-256/.test(readFileSync(file, 'utf8'));
  } catch {
    return false;
  }
}
