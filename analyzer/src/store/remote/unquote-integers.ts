type Convert = (value: unknown) => unknown;

const keep: Convert = (value) => value;

/**
 * Servers before 25.8 write 64-bit integers as JSON strings, and a user with `readonly = 1` may not tell them
 * otherwise. This turns those of a column of the given type back into numbers.
 */
export function unquoteIntegers(type: string): Convert {
  if (!/Int(64|128|256)/.test(type)) return keep;
  const [, family, list] = /^(\w+)(?:\((.*)\))?$/s.exec(type) ?? [];
  if (list === undefined) return (value) => (typeof value === 'string' ? Number(value) : value);

  // The elements of a tuple may have names.
  const inner = splitArguments(list).map((part) => unquoteIntegers(part.replace(/^(?:\w+|`[^`]*`)\s+/, '')));
  const last = inner.at(-1) ?? keep;
  switch (family) {
    case 'Nullable':
    case 'LowCardinality':
    case 'SimpleAggregateFunction':
      return last;
    case 'Array':
    case 'Map':
      return (value) => mapElements(value, () => last);
    case 'Tuple':
      return (value) => mapElements(value, (index) => inner[index] ?? keep);
    default:
      return keep;
  }
}

function mapElements(value: unknown, convertAt: (index: number) => Convert): unknown {
  if (Array.isArray(value)) return value.map((element, index) => convertAt(index)(element));
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, element], index) => [key, convertAt(index)(element)]));
}

function splitArguments(list: string): string[] {
  const parts = [''];
  let depth = 0;
  for (const [token] of list.matchAll(/'(?:[^'\\]|\\.)*'|`[^`]*`|./gs)) {
    if (token === '(') depth++;
    if (token === ')') depth--;
    if (token === ',' && depth === 0) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim());
}
