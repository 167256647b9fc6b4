import { BoundedCache } from '../bounded-cache.js';
import { type SpanShape, shapeOf, shapeText } from './span-shape.js';

/** The service, version, scope, kind, name and path, and then the key and value of each shared attribute. */
export type ShapeParts = [string, string, string, string, name: string, string, ...string[]];

interface Recent {
  readonly parts: ShapeParts;
  readonly shape: SpanShape;
}

const FIELDS = 6;
const SHAPES_FOR_A_NAME = 16;

const byName = new BoundedCache<string, Recent[]>(2000);

/** Comparing with the last few spans of the same name costs a fraction of writing and hashing each span's shape. */
export function shapeFrom(parts: ShapeParts): SpanShape {
  const known = byName.get(parts[4]) ?? [];
  for (let at = 0; at < known.length; at++) {
    const recent = known[at] as Recent;
    if (!areEqual(recent.parts, parts)) continue;
    if (at > 0) [known[at], known[0]] = [known[0] as Recent, recent];
    return recent.shape;
  }
  const everyOther = (first: number): string[] => parts.filter((_, at) => at >= FIELDS && at % 2 === first);
  const shape = shapeOf(shapeText(parts.slice(0, FIELDS), everyOther(0), everyOther(1)));
  byName.set(parts[4], [{ parts, shape }, ...known.slice(0, SHAPES_FOR_A_NAME - 1)]);
  return shape;
}

function areEqual(a: ShapeParts, b: ShapeParts): boolean {
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}
