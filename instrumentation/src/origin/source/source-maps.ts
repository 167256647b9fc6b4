import { existsSync } from 'node:fs';
import { findSourceMap, type SourceMap } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import { functionNameAt } from '../function-name.js';
import { ancestorsOf } from '../packages.js';
import { appFolder, projectRoot, whereBuilt } from '../project-root.js';
import { reading } from './background.js';
import { isEvaluated, type LoadedMap, loadMap } from './loaded-maps.js';
import type { MapEntry } from './map-index.js';

export interface Position {
  /** An absolute path. */
  readonly file: string;
  readonly line: number;
  /** The column is counted from 1, as lines are. */
  readonly column: number;
  /** The function's name. It is set only for minified code, where the name on the stack is not the function's own. */
  readonly function?: string | null;
}

/** Code with more characters to a line than this is minified. */
const MINIFIED_LINE_LENGTH = 200;
const WEBPACK_MODULE = /^webpack-internal:\/\/\/(?:\([\w-]+\)\/)?/;
const FLAGS = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
/**
 * Matches tools that compile a script as it is loaded, so that the map on disk does not describe the code that runs.
 */
const COMPILER = /\b(tsx|ts-node|swc|swc-node|babel|esbuild|jiti|jest|vitest|loader)\b/;
/**
 * Whether Node's own source maps are those on disk. We then read them ourselves, since Node decodes a whole map at
 * once.
 */
const NODE_HAS_DISK_MAPS = FLAGS.includes('--enable-source-maps') && !COMPILER.test(`${FLAGS} ${process.argv[1]}`);

/** The path of a script as V8 names it, or undefined for Node's own code and for code that has no file. */
export function pathOfScript(name: string): string | undefined {
  try {
    if (name.startsWith('file:')) return fileURLToPath(name);
  } catch {
    return undefined;
  }
  if (WEBPACK_MODULE.test(name)) return resolve(appFolder(), name.replace(WEBPACK_MODULE, ''));
  return isAbsolute(name) ? name : undefined;
}

/**
 * Where a call site is in the source. Undefined for code that a compiler added, which has no such place, and where the
 * script has a map that cannot be used.
 */
export function originalPosition(site: NodeJS.CallSite, file: string): Position | undefined {
  const isOnDisk = NODE_HAS_DISK_MAPS && /\.[cm]?js$/.test(file) && loadMap(file) !== null;
  // webpack evaluates a file once for each layer of the app, each time under another name and with another map.
  const named = site.getScriptNameOrSourceURL?.() ?? file;
  const script = isEvaluated(named) ? named : file;
  const told = isOnDisk || isEvaluated(script) ? null : askRuntime(site, file);
  // Minified code needs the text of its sources too, which only our own reading of the map finds.
  const loaded = told === null || isMinified(site) ? loadMap(script) : null;
  const read = loaded === 'too-large' ? undefined : loaded && lookUpOnDisk(loaded, site, file);
  if (told !== null) return read?.file === told?.file && read?.line === told?.line ? (read ?? told) : told;
  return read === null ? { file, line: site.getLineNumber() ?? 0, column: site.getColumnNumber() ?? 0 } : read;
}

/**
 * Asks Node or a test runner for a call site's original position. It gives null if neither has a map for the script.
 */
function askRuntime(site: NodeJS.CallSite, file: string): Position | null | undefined {
  const registered = findSourceMap(site.getFileName() ?? site.getScriptNameOrSourceURL() ?? file);
  if (registered) {
    const entryAt = (line: number, column: number): MapEntry | undefined => entryOfNode(registered, line, column);
    return lookUp({ map: { entryAt }, base: pathToFileURL(file) }, site);
  }
  // In a test runner's sandbox, `Error` is not the one that has the formatter.
  return askFormatter(Error, site, file) ?? askFormatter(runInThisContext('Error'), site, file) ?? null;
}

function isMinified(site: NodeJS.CallSite): boolean {
  // A frame of a CPU profile has no offset.
  return (site.getPosition?.() ?? 0) / (site.getLineNumber() ?? 1) > MINIFIED_LINE_LENGTH;
}

function lookUpOnDisk(loaded: LoadedMap, site: NodeJS.CallSite, file: string): Position | undefined {
  try {
    return lookUp(loaded, site);
  } catch {
    // A map that is too large to keep has been replaced on disk. The new one describes another script.
    reading.onTooLarge(file);
    return undefined;
  }
}

function lookUp({ map, base }: LoadedMap, site: NodeJS.CallSite): Position | undefined {
  const entry = map.entryAt((site.getLineNumber() ?? 0) - 1, (site.getColumnNumber() ?? 0) - 1);
  if (!entry) return undefined;
  const position = { file: resolveSource(entry.source, base), line: entry.line + 1, column: entry.column + 1 };
  const text = isMinified(site) && !entry.source.includes('node_modules') ? entry.text?.() : undefined;
  if (text === undefined) return position;
  const start = map.entryAt((site.getEnclosingLineNumber() ?? 0) - 1, (site.getEnclosingColumnNumber() ?? 0) - 1);
  // A minifier may have moved the code into a function of another file.
  if (start?.source !== entry.source) return { ...position, function: null };
  const name = functionNameAt(text.split('\n', start.line + 1)[start.line] ?? '', start.column);
  // A slice of the text would keep all of it alive.
  return { ...position, function: name && Buffer.from(name).toString() };
}

function entryOfNode(map: SourceMap, line: number, column: number): MapEntry | undefined {
  const entry = map.findEntry(line, column);
  // `findEntry` falls back to the last mapping of an earlier line, which says nothing about this one.
  return 'originalSource' in entry && entry.originalSource && entry.generatedLine === line
    ? { source: entry.originalSource, line: entry.originalLine, column: entry.originalColumn }
    : undefined;
}

/**
 * Turns a map's source into a path. A source is meant to be a URL, but most tools write a path as it is. The spelling
 * that is on disk counts.
 */
function resolveSource(source: string, base: URL): string {
  if (source.startsWith('file:')) return fileURLToPath(source);
  // webpack://name/./src/file.ts?1a2b, or turbopack:///[project]/src/file.ts
  const inProject = /^[\w-]{2,}:\/\/[^/]*\/(?:\[project\]\/)?([^?]*)/.exec(source)?.[1];
  const path = inProject ?? source;
  const folders =
    inProject === undefined
      ? [whereBuilt(fileURLToPath(new URL('.', base)))]
      : [projectRoot(), ...ancestorsOf(appFolder())];
  const candidates = folders.flatMap((folder) => [decode(path), path].map((each) => resolve(folder, each)));
  return (new Set(candidates).size > 1 && candidates.find((each) => existsSync(each))) || (candidates[0] as string);
}

/**
 * Asks the installed stack formatter for a position. Vitest, Jest and ts-node compile in memory, and show their maps
 * only there.
 */
function askFormatter(errors: ErrorConstructor, site: NodeJS.CallSite, file: string): Position | undefined {
  try {
    const text = String(errors.prepareStackTrace?.(new Error(), [site]));
    const [, name = '', line, column] = /\n\s*at (?:async )?(?:.*? \()?(.+):(\d+):(\d+)\)?$/.exec(text) ?? [];
    const path = pathOfScript(name);
    const moved = path !== file || Number(line) !== site.getLineNumber() || Number(column) !== site.getColumnNumber();
    return path && moved ? { file: path, line: Number(line), column: Number(column) } : undefined;
  } catch {
    return undefined;
  }
}
