import { existsSync, readFileSync } from 'node:fs';
import { findSourceMap, SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { unescape as decode } from 'node:querystring';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import { BoundedCache } from '#core/bounded-cache.js';
import { functionNameAt } from './function-name.js';
import { mapAddressOf } from './map-address.js';
import { ancestorsOf } from './packages.js';
import { appFolder, projectRoot } from './project-root.js';

export interface Position {
  /** An absolute path. */
  readonly file: string;
  readonly line: number;
  /** Counted from 1, as lines are. */
  readonly column: number;
  /** Only for minified code, where the name on the stack is not the function's own. */
  readonly function?: string | null;
}

interface LoadedMap {
  readonly map: SourceMap;
  /** What the map's sources are relative to. */
  readonly base: URL;
  readonly sourceRoot: string;
  /** The text of the app's own sources, by their names in the map. */
  readonly texts?: ReadonlyMap<string, string>;
  readonly size: number;
}

/** A plain map, or an index of them, as Turbopack writes. */
interface Payload extends Omit<Partial<SourceMapPayload>, 'sourcesContent'> {
  sourcesContent?: (string | null)[];
  readonly sections?: readonly { readonly map: Payload }[];
}

/** Code with more characters to a line than this is minified. */
const MINIFIED_LINE_LENGTH = 200;
const WEBPACK_MODULE = /^webpack-internal:\/\/\/(?:\([\w-]+\)\/)?/;
/** The maps of the modules that Vite has run through `eval`, by the names of their scripts. */
const evaluated = new Map<string, URL>();

const maps = new BoundedCache<string, LoadedMap | null>(200e6, (_, loaded) => 10_000 + (loaded?.size ?? 0));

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

/** Where a call site is in the source. Undefined for code that a compiler added, which has no such place. */
export function originalPosition(site: NodeJS.CallSite, file: string): Position | undefined {
  const told = evaluated.has(file) ? null : askRuntime(site, file);
  // Minified code needs the text of its sources too, which only our own reading of the map keeps.
  const loaded = told === null || isMinified(site) ? loadMap(file) : null;
  const read = loaded ? lookUp(loaded, site) : null;
  if (told !== null) return read?.file === told?.file && read?.line === told?.line ? (read ?? told) : told;
  return read === null ? { file, line: site.getLineNumber() ?? 0, column: site.getColumnNumber() ?? 0 } : read;
}

/** Null when neither Node nor a test runner has a map for the script. */
function askRuntime(site: NodeJS.CallSite, file: string): Position | null | undefined {
  const registered = findSourceMap(site.getFileName() ?? site.getScriptNameOrSourceURL() ?? file);
  if (registered) return lookUp({ map: registered, base: pathToFileURL(file), sourceRoot: '', size: 0 }, site);
  // In a test runner's sandbox, `Error` is not the one that has the formatter.
  return askFormatter(Error, site, file) ?? askFormatter(runInThisContext('Error'), site, file) ?? null;
}

/** For code that is about to be evaluated, and ends in its name and its map. No file holds that map. */
export function noteEvaluated(code: string): void {
  const name = /^\/\/# sourceURL=(\S+)/.exec(code.slice(code.lastIndexOf('//# sourceURL=')))?.[1];
  const address = name && isAbsolute(name) ? mapAddressOf(name, code) : undefined;
  if (name && address) evaluated.set(name, address);
}

/** For a script that a development server has loaded anew. */
export function forgetMap(file: string): void {
  maps.delete(file);
}

function isMinified(site: NodeJS.CallSite): boolean {
  // A frame of a CPU profile has no offset.
  return (site.getPosition?.() ?? 0) / (site.getLineNumber() ?? 1) > MINIFIED_LINE_LENGTH;
}

function lookUp(loaded: LoadedMap, site: NodeJS.CallSite): Position | undefined {
  const entry = entryAt(loaded.map, site.getLineNumber(), site.getColumnNumber());
  if (!entry) return undefined;
  const file = resolveSource(loaded.sourceRoot + entry.originalSource, loaded.base);
  const position = { file, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
  const text = isMinified(site) ? loaded.texts?.get(entry.originalSource) : undefined;
  if (text === undefined) return position;
  const start = entryAt(loaded.map, site.getEnclosingLineNumber(), site.getEnclosingColumnNumber());
  // A minifier may have moved the code into a function of another file.
  if (start?.originalSource !== entry.originalSource) return { ...position, function: null };
  return { ...position, function: functionNameAt(text.split('\n')[start.originalLine] ?? '', start.originalColumn) };
}

function entryAt(map: SourceMap, line: number | null, column: number | null): SourceMapping | undefined {
  const entry = map.findEntry((line ?? 0) - 1, (column ?? 0) - 1);
  // `findEntry` falls back to the last mapping of an earlier line, which says nothing about this one.
  return 'originalSource' in entry && entry.originalSource && entry.generatedLine + 1 === line ? entry : undefined;
}

/** A source is meant to be a URL, but most tools write a path as it is. The spelling that is on disk counts. */
function resolveSource(source: string, base: URL): string {
  if (source.startsWith('file:')) return fileURLToPath(source);
  // webpack://name/./src/file.ts?1a2b, or turbopack:///[project]/src/file.ts
  const inProject = /^[\w-]{2,}:\/\/[^/]*\/(?:\[project\]\/)?([^?]*)/.exec(source)?.[1];
  const path = inProject ?? source;
  const folders =
    inProject === undefined ? [fileURLToPath(new URL('.', base))] : [projectRoot(), ...ancestorsOf(appFolder())];
  const candidates = folders.flatMap((folder) => [decode(path), path].map((each) => resolve(folder, each)));
  return (new Set(candidates).size > 1 && candidates.find((each) => existsSync(each))) || (candidates[0] as string);
}

/** Vitest, Jest and ts-node compile in memory, and show their maps only through the stack formatter they install. */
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

function loadMap(file: string): LoadedMap | null {
  let loaded = maps.get(file);
  if (loaded === undefined) {
    loaded = readMap(file);
    maps.set(file, loaded);
  }
  return loaded;
}

function readMap(file: string): LoadedMap | null {
  try {
    const address = evaluated.get(file) ?? mapAddressOf(file, readFileSync(file, 'utf8'));
    if (!address) return null;
    const inline = address.protocol === 'data:';
    const text = inline ? decodeDataUrl(address.href) : readFileSync(address, 'utf8');
    const payload: Payload = JSON.parse(text.replace(/^\uFEFF/, ''));
    const texts = new Map(takeAppTexts(payload));
    const sourceRoot = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    const size = [...texts.values()].reduce((sum, { length }) => sum + length, payload.mappings?.length ?? text.length);
    const base = inline ? pathToFileURL(file) : address;
    return { map: new SourceMap(payload as SourceMapPayload), base, sourceRoot, texts, size };
  } catch {
    return null;
  }
}

/** Empties the payload of its sources' text, which is most of a map and which `SourceMap` would keep. */
function takeAppTexts(payload: Payload): [source: string, text: string][] {
  const { sources = [], sourcesContent = [], sections = [] } = payload;
  payload.sourcesContent = [];
  const own = sources.flatMap((source, at): [string, string][] => {
    const text = sourcesContent?.[at];
    return typeof text === 'string' && source && !source.includes('node_modules') ? [[source, text]] : [];
  });
  return [...own, ...sections.flatMap(({ map }) => takeAppTexts(map))];
}

function decodeDataUrl(url: string): string {
  const comma = url.indexOf(',');
  const data = url.slice(comma + 1);
  return url.slice(0, comma).endsWith(';base64') ? Buffer.from(data, 'base64').toString() : decodeURIComponent(data);
}
