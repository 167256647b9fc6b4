import { readFileSync, statSync } from 'node:fs';
import { BoundedCache } from '#core/bounded-cache.js';
import type { Position } from './source-maps.js';

/** Parsing holds up the app, for about a fifth of a second at this size. Only bundles are larger. */
const MAX_BYTES = 1024 * 1024;
/** What ends a line for V8. */
const LINE_BREAK = /\r\n|[\n\r\u2028\u2029]/g;

/** A file of code, as it is on disk. */
export class SourceText {
  private readonly lineStarts: number[];

  constructor(readonly text: string) {
    this.lineStarts = [0, ...Array.from(text.matchAll(LINE_BREAK), ({ index, 0: found }) => index + found.length)];
  }

  /** Undefined when the file has no such place, as when it has changed since it was loaded. */
  offsetOf({ line, column }: Position): number | undefined {
    const start = this.lineStarts[line - 1];
    if (start === undefined) return undefined;
    const offset = start + Math.max(column - 1, 0);
    return offset < (this.lineStarts[line] ?? this.text.length) ? offset : undefined;
  }

  /** The offsets at which a line starts and ends. */
  rangeOf(line: number): [number, number] {
    return [this.lineStarts[line - 1] ?? 0, this.lineStarts[line] ?? this.text.length];
  }
}

const sources = new BoundedCache<string, SourceText | null>(4 * MAX_BYTES, (_, source) => source?.text.length ?? 1000);

/** Null for a file that cannot be read or is too large. */
export function readSource(file: string): SourceText | null {
  let source = sources.get(file);
  if (source === undefined) {
    source = read(file);
    sources.set(file, source);
  }
  return source;
}

/** For when files may have been edited. */
export function forgetSources(): void {
  sources.clear();
}

function read(file: string): SourceText | null {
  try {
    return statSync(file).size > MAX_BYTES ? null : new SourceText(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
  } catch {
    return null;
  }
}
