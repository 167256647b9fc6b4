import { promises } from 'node:fs';
import Module, { syncBuiltinESMExports } from 'node:module';
import { takeStack } from '../origin/call-sites.js';
import { packageOf, readManifest } from '../origin/packages.js';
import { pathOfScript } from '../origin/source/source-maps.js';
import { guarded } from '../support/warn.js';
import { type Around, wrapMethod } from '../support/wrap.js';
import type { Target } from './integration.js';
import { prepareSource } from './prepare-source.js';
import { editModule, findTarget } from './source-edits.js';

/**
 * A loader thread adds about a millisecond to each module that an app imports. Node 20 and early 22 have no other hook,
 * but read ES modules through `fs.promises.readFile`, as long as nobody has started that thread.
 */
export function canHookReadFile(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const mayHaveLoader = /--(import|loader|experimental-loader)[= ]+(?!["']?@querytap\/)/.test(flags);
  return (major === 20 || (major === 22 && minor < 15)) && !mayHaveLoader;
}

/** Calls `onLoader` if the app registers a loader later, since modules are then read in its thread. */
export function hookReadFile(targets: readonly Target[], onLoader: () => void): boolean {
  const readFile: Around = (read, self, args) => {
    const reading = read.apply(self, args) as Promise<Buffer>;
    const [url] = args;
    if (args.length !== 1 || !(url instanceof URL) || !isReadByLoader(url)) return reading;
    const handingOver = isEsmTarget(targets, url) ? targets : [];
    return reading.then((read) => {
      const { source } = editModule(handingOver, prepareSource, url.href, { format: 'module', source: read });
      return source === read ? read : Buffer.from(source);
    });
  };
  if (!wrapMethod(promises, 'readFile', readFile)) return false;
  const wrapper = promises.readFile;
  // The app may read scripts too, and must get them as they are.
  const isReadByLoader = (url: URL): boolean =>
    /\.m?js$/.test(url.pathname) &&
    takeStack(1, wrapper)[0]?.getFileName()?.startsWith('node:internal/modules/') === true;

  let told = false;
  wrapMethod(Module, 'register', (register, self, args) => {
    if (!told) {
      told = true;
      guarded(onLoader);
    }
    return register.apply(self, args);
  });
  syncBuiltinESMExports();
  return true;
}

/**
 * Whether the file is a target, and an ES module. Node also reads a file to guess its format, and an older release of a
 * library may be CommonJS.
 */
function isEsmTarget(targets: readonly Target[], url: URL): boolean {
  const file = pathOfScript(url.href) ?? '';
  if (!findTarget(targets, file)) return false;
  return file.endsWith('.mjs') || readManifest(packageOf(file)?.folder ?? '')?.type === 'module';
}
