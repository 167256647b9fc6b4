import { readFileSync } from 'node:fs';
import { findSourceMap, SourceMap, type SourceMapPayload } from 'node:module';
import { isAbsolute, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { runInThisContext } from 'node:vm';
import { BoundedCache } from '#core/bounded-cache.js';
import { projectRoot } from './project-root.js';

export interface Position {
  /** An absolute path. */
  readonly file: string;
  readonly line: number;
  /** Counted from 1, as lines are. */
  readonly column: number;
}

interface LoadedMap {
  readonly map: SourceMap;
  /** What the map's sources are relative to. */
  readonly base: URL;
  readonly sourceRoot: string;
  readonly size: number;
}

const maps = new BoundedCache<string, LoadedMap | null>(200e6, (_, loaded) => 10_000 + (loaded?.size ?? 0));

/** The path of a script as V8 names it, or undefined for Node's own code and for code that has no file. */
export function pathOfScript(name: string): string | undefined {
  try {
    if (name.startsWith('file:')) return fileURLToPath(name);
  } catch {
    return undefined;
  }
  return isAbsolute(name) ? name : undefined;
}

/** Where a call site is in the source. Undefined for code that a compiler added, which has no such place. */
export function originalPosition(site: NodeJS.CallSite, file: string): Position | undefined {
  const line = site.getLineNumber() ?? 0;
  const registered = findSourceMap(site.getFileName() ?? file);
  if (registered) return lookUp({ map: registered, base: pathToFileURL(file), sourceRoot: '', size: 0 }, site);
  // In a test runner's sandbox, `Error` is not the one that has the formatter.
  const formatted = askFormatter(Error, site, file) ?? askFormatter(runInThisContext('Error'), site, file);
  if (formatted) return formatted;
  const loaded = mapOnDisk(file);
  return loaded ? lookUp(loaded, site) : { file, line, column: site.getColumnNumber() ?? 0 };
}

export function hasSourceMap(file: string): boolean {
  return mapOnDisk(file) !== null;
}

function lookUp({ map, base, sourceRoot }: LoadedMap, site: NodeJS.CallSite): Position | undefined {
  const line = (site.getLineNumber() ?? 0) - 1;
  const column = (site.getColumnNumber() ?? 0) - 1;
  const entry = map.findEntry(line, column);
  // `findEntry` falls back to the last mapping of an earlier line, which says nothing about this one.
  if (!('originalSource' in entry) || !entry.originalSource || entry.generatedLine !== line) return undefined;
  const file = resolveSource(sourceRoot + entry.originalSource, base);
  return { file, line: entry.originalLine + 1, column: entry.originalColumn + 1 };
}

function resolveSource(source: string, base: URL): string {
  if (isAbsolute(source)) return resolve(source);
  // webpack://name/./src/file.ts
  const inProject = /^(?!file:)[\w-]+:\/\/[^/]*\/(.*)$/.exec(source)?.[1];
  if (inProject !== undefined) return resolve(projectRoot(), inProject);
  return source.startsWith('file:') ? fileURLToPath(source) : resolve(fileURLToPath(new URL('.', base)), source);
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

function mapOnDisk(file: string): LoadedMap | null {
  let loaded = maps.get(file);
  if (loaded === undefined) {
    loaded = readMap(file);
    maps.set(file, loaded);
  }
  return loaded;
}

function readMap(file: string): LoadedMap | null {
  try {
    const code = readFileSync(file, 'utf8');
    const comment = code.slice(code.lastIndexOf('//# sourceMappingURL='));
    const address = /^\/\/# sourceMappingURL=([^\r\n]+)(?:\s*\/\/[^\n]*)*\s*$/.exec(comment)?.[1]?.trim();
    if (!address) return null;
    const inline = address.startsWith('data:');
    const base = inline ? pathToFileURL(file) : new URL(address, pathToFileURL(file));
    const text = inline ? decodeDataUrl(address) : readFileSync(base, 'utf8');
    // The sources' own text is most of a map, and `SourceMap` would keep it.
    const payload: SourceMapPayload = { ...JSON.parse(text.replace(/^\uFEFF/, '')), sourcesContent: [] };
    const sourceRoot = payload.sourceRoot ? payload.sourceRoot.replace(/\/?$/, '/') : '';
    return { map: new SourceMap(payload), base, sourceRoot, size: payload.mappings?.length ?? text.length };
  } catch {
    return null;
  }
}

function decodeDataUrl(url: string): string {
  const comma = url.indexOf(',');
  const data = url.slice(comma + 1);
  return url.slice(0, comma).endsWith(';base64') ? Buffer.from(data, 'base64').toString() : decodeURIComponent(data);
}
