import { pathOfScript } from '../origin/source-maps.js';
import type { Target } from '../patching/library.js';
import { findTarget } from './targets.js';

/** The name of the global symbol under which a target finds an `EsmListener`. */
export const LISTENER = 'querytap.module-loaded';

export type EsmListener = (url: string, namespace: unknown) => void;

interface Loaded {
  readonly format?: string | null | undefined;
  readonly source?: string | ArrayBuffer | NodeJS.TypedArray | undefined;
}

/**
 * Adds a last line to the ES modules that we patch, with which they hand themselves over once they have run. No other
 * module is touched, no line moves, and importers get the module itself and not a wrapper.
 */
export function withHandover<Result extends Loaded>(targets: readonly Target[], url: string, loaded: Result): Result {
  if (loaded.format !== 'module' || !loaded.source) return loaded;
  if (!findTarget(targets, pathOfScript(url) ?? '')) return loaded;
  const source = typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source);
  const listener = `globalThis[Symbol.for('${LISTENER}')]`;
  // A second copy of this package may have a hook too.
  if (source.includes(listener)) return loaded;
  const address = JSON.stringify(url);
  const line = `import * as querytap$self from ${address}; ${listener}?.(${address}, querytap$self);`;
  return { ...loaded, source: `${source}\n;${line}\n` };
}
