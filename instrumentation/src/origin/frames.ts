import { existsSync } from 'node:fs';
import { BoundedCache } from '#core/bounded-cache.js';
import type { Origin } from '#core/origin.js';
import { currentOptions } from '../options.js';
import { appFileTest, type IsAppFile } from './app-roots.js';
import { isInstalled } from './packages.js';
import { projectPath } from './project-root.js';
import { type KnownCode, knownCode, strayCode } from './roles.js';
import { originalPosition, pathOfScript } from './source-maps.js';

/** One call site, worked out once. The same site always gives the same object. */
export type Frame = { readonly role: 'app' | 'dependency'; readonly origin: Origin } | KnownCode;

/** Either one frame that stands for the whole script, or its frames by offset. */
type Script = Frame | { readonly role?: undefined; readonly file: string; readonly frames: Map<number, Frame> };

const RUNTIME: Frame = { role: 'runtime' };
const MAX_SCRIPTS = 10_000;
const opaque = new Set<string>();

let scripts = new BoundedCache<string, Script>(MAX_SCRIPTS);
let appRoots: readonly string[] | undefined;
let isAppFile: IsAppFile;

/** For a bundle without a source map, in which the app's lines cannot be told from a library's. */
export function markOpaque(file: string): void {
  opaque.add(file);
  appRoots = undefined;
}

export function frameOf(site: NodeJS.CallSite): Frame {
  const name = site.getFileName();
  if (!name) return RUNTIME;
  if (appRoots !== currentOptions().appRoots) {
    appRoots = currentOptions().appRoots;
    isAppFile = appFileTest(appRoots);
    scripts = new BoundedCache(MAX_SCRIPTS);
  }
  let script = scripts.get(name);
  if (!script) {
    script = readScript(name);
    scripts.set(name, script);
  }
  if (script.role) return script;
  const offset = site.getPosition();
  let frame = script.frames.get(offset);
  if (!frame) {
    frame = readFrame(site, script.file);
    script.frames.set(offset, frame);
  }
  return frame;
}

function readScript(name: string): Script {
  const file = pathOfScript(name);
  if (!file) return RUNTIME;
  return fixedFrame(file) ?? { file, frames: new Map() };
}

function fixedFrame(file: string): Frame | undefined {
  return opaque.has(file) ? { role: 'library' } : knownCode(file);
}

function readFrame(site: NodeJS.CallSite, generated: string): Frame {
  let position = originalPosition(site, generated);
  if (!position) return RUNTIME;
  const bundled = position.file === generated ? undefined : (fixedFrame(position.file) ?? strayCode(position.file));
  if (bundled) return bundled;
  const fromPackage = isInstalled(position.file) && !isInstalled(generated);
  const role = isAppFile(position.file) || (!fromPackage && isAppFile(generated)) ? 'app' : 'dependency';
  // Packages often ship maps without the sources, and the reader needs a file that is there to be opened.
  if (isInstalled(generated) && !existsSync(position.file)) {
    position = { file: generated, line: site.getLineNumber() ?? 0 };
  }
  return { role, origin: { file: projectPath(position.file), line: position.line, function: functionNameOf(site) } };
}

/**
 * Finding ids hash this name, so it holds nothing that differs between runs or compilers: not the receiver's class, and
 * not the start of the path that V8 infers from an assignment, as in `module.exports.list`.
 */
function functionNameOf(site: NodeJS.CallSite): string | null {
  const name = site.getFunctionName()?.split('.').at(-1);
  return name && name !== 'exports' && !name.startsWith('<') ? name : null;
}
