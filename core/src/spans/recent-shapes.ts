import { BoundedCache } from '../bounded-cache.js';
import type { Attributes } from './attribute-plan.js';
import { type SpanShape, shapeOf, shapeText } from './span-shape.js';

type Fields = readonly [service: string, version: string, scope: string, kind: string, name: string, path: string];

interface Recent {
  readonly fields: Fields;
  readonly positions: readonly number[];
  readonly values: readonly string[];
  readonly shape: SpanShape;
}

const SHAPES_FOR_A_NAME = 16;

const byName = new BoundedCache<string, Recent[]>(2000);

/**
 * The shape with the attributes at `positions`, which must be one array for each list of keys. Comparing with the last
 * few spans of the same name costs a fraction of writing and hashing each span's shape.
 */
export function shapeFrom(fields: Fields, attributes: Attributes, positions: readonly number[]): SpanShape {
  const known = byName.get(fields[4]) ?? [];
  for (const each of known) if (each.positions === positions && isLike(each, fields, attributes)) return each.shape;
  const column = (side: 0 | 1): string[] => positions.map((at) => attributes[at]?.[side] as string);
  const values = column(1);
  const shape = shapeOf(shapeText(fields, column(0), values));
  byName.set(fields[4], [{ fields, positions, values, shape }, ...known.slice(0, SHAPES_FOR_A_NAME - 1)]);
  return shape;
}

function isLike({ fields: own, positions, values }: Recent, fields: Fields, attributes: Attributes): boolean {
  if (own[0] !== fields[0] || own[1] !== fields[1] || own[2] !== fields[2]) return false;
  if (own[3] !== fields[3] || own[5] !== fields[5]) return false;
  for (let at = 0; at < values.length; at++) if (values[at] !== attributes[positions[at] as number]?.[1]) return false;
  return true;
}
