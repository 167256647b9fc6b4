import { isAbsolute } from 'node:path';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { reading, runJob, type Steps } from './background.js';
import { bytesInMemory, bytesOfFile } from './bytes.js';
import { type FoundMap, findMap } from './map-address.js';
import { MapIndex } from './map-index.js';

export interface LoadedMap {
  readonly map: Pick<MapIndex, 'entryAt'>;
  /** What the map's sources are relative to. */
  readonly base: URL;
}

/** Null stands for a script with no map, or with a damaged one. */
type Loaded = (LoadedMap & { readonly map: MapIndex }) | 'too-large' | null;

const MAX_INDEX_BYTES = 2e6;
const ENTRY_BYTES = 2000;
/** The most bytes kept for the maps of evaluated modules, which only a development server has. */
const MAX_EVALUATED_BYTES = 32e6;

const maps = new BoundedCache<string, Loaded>(
  2 * (MAX_INDEX_BYTES + ENTRY_BYTES),
  (_, loaded) => ENTRY_BYTES + (loaded && loaded !== 'too-large' ? loaded.map.weight : 0),
);
/** The last comments of the modules that Vite or webpack has run through `eval`, by the names of their scripts. */
const evaluated = new BoundedCache<string, Buffer>(MAX_EVALUATED_BYTES, (_, { length }) => ENTRY_BYTES + length);
const evaluatedNames = new Set<string>();

/**
 * Keeps the source map of code that is about to be evaluated, and ends in its name and its map. No file holds that map.
 */
export function noteEvaluated(code: string): void {
  const named = /^\/\/# sourceURL=(\S+)/.exec(code.slice(code.lastIndexOf('//# sourceURL=')))?.[1];
  const comment = code.lastIndexOf('//# sourceMappingURL=');
  if (named && isAbsolute(named) && comment >= 0) keepEvaluatedMap(named, code.slice(comment));
}

/** Keeps the comment that holds the source map of the evaluated script of this name. */
export function keepEvaluatedMap(named: string, comment: string): void {
  // A slice of the code would keep all of it alive.
  const name = Buffer.from(named).toString();
  evaluatedNames.add(name);
  evaluated.delete(name);
  evaluated.set(name, Buffer.from(comment));
  maps.delete(name);
}

export function isEvaluated(file: string): boolean {
  return evaluatedNames.has(file);
}

/** Forgets the map of a script that a development server has loaded anew. */
export function forgetMap(file: string): void {
  maps.delete(file);
}

/** Gives a script's source map. Inside `attempt`, a large map is read in the background. */
export function loadMap(file: string): LoadedMap | 'too-large' | null {
  if (maps.get(file) === undefined) runJob(file, () => readMap(file));
  const loaded = maps.get(file) ?? null;
  if (loaded === 'too-large') reading.onTooLarge(file);
  return loaded;
}

function* readMap(file: string): Steps<void> {
  let loaded: Loaded = null;
  try {
    const found = yield* locateMap(file);
    if (found === 'too-large') loaded = found;
    else if (found) {
      const map = yield* MapIndex.of(found.bytes, MAX_INDEX_BYTES);
      loaded = map === 'too-large' ? map : { map, base: found.base };
    }
  } catch {
    // The script then counts as one without a map.
  }
  maps.set(file, loaded);
}

function* locateMap(file: string): Steps<FoundMap | 'too-large' | undefined> {
  if (!isEvaluated(file)) return yield* findMap(file, bytesOfFile(file));
  const comment = evaluated.get(file);
  return comment ? yield* findMap(file, bytesInMemory(comment)) : 'too-large';
}
