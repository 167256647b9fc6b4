// The edits to a module's text. No line or column moves, so source maps stay true. Node's loader thread runs this file
// too, so it imports little and patches nothing itself.
import { isCopiedPackage, isInstalled, packageOf } from '../origin/packages.js';
import { pathOfScript } from '../origin/source/source-maps.js';
import type { BindingSite, Target } from './integration.js';

// Edited code calls back through global symbols with these names.
export const MODULE_LISTENER = 'querytap.module-loaded';
export const BINDING_LISTENER = 'querytap.binding';
export const FILE_LISTENER = 'querytap.file-loading';
/** This one is a plain global, because the call must fit where a class's name stood. */
export const CLASS_LISTENER = '$qt';
/** A shorter file holds no driver. The smallest driver is twice this when minified. */
export const MIN_DRIVER_LENGTH = 15_000;

interface Loaded {
  readonly format?: string | null | undefined;
  readonly source?: string | ArrayBuffer | NodeJS.TypedArray | undefined;
}

/** Gives a file's source as it is to run. */
export type Prepare = (file: string, source: string) => string;

/** Edits an ES module's source, for all of our hooks. Importers get the module itself and not a wrapper. */
export function editModule<Result extends Loaded>(
  targets: readonly Target[],
  prepare: Prepare,
  url: string,
  loaded: Result,
): Result {
  const file = pathOfScript(url);
  if (loaded.format !== 'module' || !loaded.source || !file) return loaded;
  const original = typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source);
  const prepared = prepare(file, original);
  const source = findTarget(targets, file) ? withHandover(url, prepared) : prepared;
  return source === original ? loaded : { ...loaded, source };
}

/** Adds a last line, with which the module hands itself over once it has run. */
function withHandover(url: string, source: string): string {
  const listener = `globalThis[Symbol.for('${MODULE_LISTENER}')]`;
  // A second copy of this package may have a hook too.
  if (source.includes(listener)) return source;
  const address = JSON.stringify(url);
  return `${source}\n;import * as querytap$self from ${address}; ${listener}?.(${address}, querytap$self);\n`;
}

/** Finds the target that a file is, if any. It runs for every module that loads, and mostly compares strings alone. */
export function findTarget<Each extends Target>(targets: readonly Each[], path: string): Each | undefined {
  const file = path.replaceAll('\\', '/');
  return targets.find((target) => {
    if (!file.endsWith(target.file)) return false;
    const folder = file.slice(0, -target.file.length);
    // Only the root of an installed package is worth a look at its package.json, or a package that is copied into apps.
    if (!/node_modules\/(@[^/]+\/)?[^/]+\/$/.test(folder) && !isCopiedPackage(target.package)) return false;
    const found = packageOf(path);
    return found?.name === target.package && found.folder.length + 1 === folder.length;
  });
}

export function keyOf(site: BindingSite): string {
  return `${site.package} ${site.name}`;
}

/** Lists the bindings that a file may declare. It runs for every module that loads. */
export function bindingsIn(sites: readonly BindingSite[], path: string): BindingSite[] {
  if (!isInstalled(path)) return sites.filter(({ marker }) => marker);
  const file = path.replaceAll('\\', '/');
  return sites.filter((site) => site.file.test(file) && packageOf(path)?.name === site.package);
}

/** Adds a last line for each of the bindings that the source declares, which offers it for patching. */
export function withBindings(sites: readonly BindingSite[], source: string): string {
  let edited = source;
  for (const site of sites) {
    const { minified, marker = '' } = site;
    const name = minified ? minified.exec(edited)?.[1] : site.name;
    if (!name) continue;
    const offer = `globalThis[Symbol.for('${BINDING_LISTENER}')]?.(${JSON.stringify(keyOf(site))}, ${name}`;
    // Two of Node's hooks can see one file, and a second copy of this package may have hooks too.
    if (!edited.includes(marker) || edited.includes(offer)) continue;
    const declaration = new RegExp(`^(?:export )?(?:async )?(?:function|class|var|let|const) ${name}\\b(?!\\$)`, 'm');
    if (!minified && !declaration.test(edited)) continue;
    if (!minified) edited = edited.replace(declaration, (text) => text.replace('const ', 'let   '));
    edited += `\n;try { ${name} = ${offer}, typeof exports === 'object' && exports) ?? ${name}; } catch {}\n`;
    if (site.isDefault) edited = withLiveDefault(name, edited);
  }
  return edited;
}

/** Makes a default export again after the patch, since it keeps the value that it had at its line. */
function withLiveDefault(name: string, source: string): string {
  const [line] = new RegExp(`^(?:export default|module\\.exports =) ${name};?$`, 'm').exec(source) ?? [];
  if (!line) return source;
  if (line.startsWith('module')) return `${source}${line}\n`;
  return `${source.replace(line, ' '.repeat(line.length))}export { ${name} as default };\n`;
}

/**
 * Replaces the string in `static [key] = "Name"` with a call of the same length, which hands over the class and returns
 * the string. The call identifies the class by its index in `names`.
 */
export function withClassHandovers(names: readonly (string | null)[], source: string): string {
  return source.replace(/(static ?\[[\w$.]+\] ?= ?)"(\w+)"/g, (text, declaration: string, name: string) => {
    const call = `${declaration}${CLASS_LISTENER}(this,${names.indexOf(name)})`;
    return names.includes(name) && call.length <= text.length ? call.padEnd(text.length) : text;
  });
}

/** Has an ES module announce itself on the app's thread. An import runs before the module, even from its last line. */
export function withAnnouncement(file: string, source: string): string {
  const announce = `globalThis[Symbol.for('${FILE_LISTENER}')]?.(${JSON.stringify(file)})`;
  return `${source}\n;import ${JSON.stringify(`data:text/javascript,${encodeURIComponent(announce)}`)};\n`;
}
