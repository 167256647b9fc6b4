import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { warnOnce } from '../warn.js';
import { patchCommonJs } from './commonjs-hook.js';
import { esmTargetOf, mayImportTargets } from './esm-hook.js';
import { isPatched, type LibraryTarget, patchModule } from './patch-module.js';

const seen = new Set<string>();

/** Patches the CommonJS modules that loaded before the hooks, or without them, as they do under Jest. */
export function patchRequiredModules(): void {
  // A bundler's `require` may have no cache.
  for (const file of Object.keys(require.cache ?? {})) {
    const module = seen.has(file) ? undefined : require.cache[file];
    if (!module?.loaded) continue;
    seen.add(file);
    patchCommonJs(file, module);
  }
}

/** An ES module's imports are all loaded before any of them runs, and so before a hook that one of them installs. */
export function patchImportedModules(): void {
  if (!mayImportTargets()) return;
  for (const url of compiledScripts()) {
    const target = esmTargetOf(url);
    if (target?.replaces) warnTooLate(target);
    else if (target) patchImported(target, url);
  }
}

/** Node has no list of its ES modules, but V8 names every script to a debugger that attaches. */
function compiledScripts(): string[] {
  const urls: string[] = [];
  try {
    const session = new (process.getBuiltinModule('node:inspector').Session)();
    session.connect();
    session.on('Debugger.scriptParsed', ({ params }) => params.isModule && urls.push(params.url));
    session.post('Debugger.enable');
    session.disconnect();
  } catch {
    // Node can be built without the inspector, or be denied it.
  }
  return urls;
}

function patchImported(target: LibraryTarget, url: string): void {
  try {
    patchModule(target, createRequire(url)(fileURLToPath(url)));
  } catch {
    // The module is running right now, or this Node cannot require it. Its own failure to load is the app's to see.
    import(url).then((namespace) => patchModule(target, namespace)).catch(() => {});
  }
}

function warnTooLate({ library }: LibraryTarget): void {
  // The app may be about to call `instrument`.
  setImmediate(() => {
    if (isPatched(library)) return;
    warnOnce(
      `late:${library.name}`,
      `${library.name} was imported before querytap could hook it, so its queries have no line. Pass the client to ` +
        'instrument(), or load querytap first with `node --import`.',
    );
  }).unref();
}
