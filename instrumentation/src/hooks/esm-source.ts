import type { Target } from '../libraries/support/library.js';
import { pathOfScript } from '../origin/source-maps.js';
import { findTarget } from './targets.js';

/** The name of the global symbol under which a target finds an `EsmListener`. */
export const LISTENER = 'querytap.module-loaded';

export interface EsmListener {
  loaded(url: string, namespace: unknown): void;
  replace(url: string, original: unknown): unknown;
}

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
  const target = findTarget(targets, pathOfScript(url) ?? '');
  if (!target) return loaded;
  const source = typeof loaded.source === 'string' ? loaded.source : new TextDecoder().decode(loaded.source);
  const listener = `globalThis[Symbol.for('${LISTENER}')]`;
  const address = JSON.stringify(url);
  if (source.includes(listener)) return loaded;

  let line = `import * as querytap$self from ${address}; ${listener}?.loaded(${address}, querytap$self);`;
  if (target.replaces) {
    // An export follows its variable. A constant cannot be assigned, and is then reported as a missing hook.
    const local = new RegExp(`([\\w$]+) as ${target.replaces}\\b`).exec(source)?.[1] ?? target.replaces;
    const missing = `${listener}?.replace(${address}, undefined)`;
    line = `try { ${local} = ${listener}?.replace(${address}, ${local}) ?? ${local}; } catch { ${missing}; }`;
  }
  return { ...loaded, source: `${source}\n;${line}\n` };
}
