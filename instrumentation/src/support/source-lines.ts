import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import type { Origin } from '#core/model/origin.js';

const SOURCE_FILE = /\.([cm]?[jt]sx?|vue|svelte|astro|py|rb|go|java|kt|scala|cs|php|rs|exs?)$/i;
const MAX_FILE_BYTES = 4 * 1024 ** 2;
const MAX_LINE_LENGTH = 300;

/**
 * Reads origins' lines from the project that `directory` is in. A trace file can name any path, and the report may
 * be posted in public, so it reads only source files, outside hidden folders, that really lie in the project.
 */
export function sourceReader(directory: string): (origin: Origin) => string | null {
  const roots = rootsOf(directory);
  return ({ file, line }) => {
    if (line === null) return null;
    for (const root of roots) {
      const text = readInside(root, file)?.split(/\r\n?|\n/)[line - 1];
      if (text !== undefined) return text.trim().slice(0, MAX_LINE_LENGTH);
    }
    return null;
  };
}

/** Finds a source file on this machine, within the bounds of `sourceReader`. */
export function sourceFinder(directory: string): (file: string) => string | undefined {
  const roots = rootsOf(directory);
  return (file) => roots.map((root) => pathInside(root, file)).find(Boolean);
}

function rootsOf(directory: string): string[] {
  return [...new Set([directory, projectRoot(directory)])];
}

function projectRoot(directory: string): string {
  for (let at = directory; at !== dirname(at); at = dirname(at)) {
    if (existsSync(join(at, 'package.json'))) return at;
  }
  return directory;
}

function readInside(root: string, file: string): string | null {
  const path = pathInside(root, file);
  try {
    return path ? readFileSync(path, 'utf8') : null;
  } catch {
    // This user may not read it.
    return null;
  }
}

function pathInside(root: string, file: string): string | undefined {
  try {
    const path = realpathSync(resolve(root, file));
    const inside = relative(realpathSync(root), path);
    if (isAbsolute(inside) || inside.split(sep).some((name) => name.startsWith('.'))) return undefined;
    const stats = statSync(path);
    return SOURCE_FILE.test(path) && stats.isFile() && stats.size <= MAX_FILE_BYTES ? path : undefined;
  } catch {
    // Traces often come from another machine, whose files are not here.
    return undefined;
  }
}
