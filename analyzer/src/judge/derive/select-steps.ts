import { quoteString } from '../../store/sql-text.js';

/** Expressions by the names that they give. */
export type Step = Readonly<Record<string, string>>;

export function selectList(step: Step): string {
  return Object.entries(step)
    .map(([name, expression]) => (name === expression ? name : `${expression} AS ${name}`))
    .join(',\n');
}

/**
 * Nests a subquery for each step, which passes on the names that later steps use.
 *
 * ClickHouse analyses a view anew for every insert, at a cost for each function and with a copy of an alias in each
 * place that uses it. So keep the functions few, and let only a later step use a long expression twice.
 */
export function nestSteps(table: string, steps: readonly Step[]): string {
  const known = new Set<string>();
  return steps.reduce((source, step, at) => {
    const later = steps
      .slice(at + 1)
      .flatMap(Object.values)
      .join(' ');
    const used = new Set(later.replace(/'(?:[^'\\]|\\.)*'/g, '').match(/\w+/g));
    const passed = [...known].filter((name) => used.has(name) && !(name in step));
    for (const name of Object.keys(step)) known.add(name);
    return `SELECT ${[...passed, selectList(step)].join(', ')}\nFROM ${at === 0 ? source : `(${source})`}`;
  }, table);
}

/** The patterns are written as JavaScript's, and keep to what RE2 reads the same way. */
export type Pattern = RegExp | string;

export function anyOf(...patterns: readonly Pattern[]): string {
  return `(?:${patterns.map((pattern) => (typeof pattern === 'string' ? pattern : pattern.source)).join('|')})`;
}

function quotePattern(pattern: Pattern): string {
  return quoteString(`(?s)${anyOf(pattern)}`);
}

export function matches(text: string, ...patterns: readonly Pattern[]): string {
  return `match(${text}, ${quotePattern(anyOf(...patterns))})`;
}

export function extract(text: string, pattern: Pattern): string {
  return `extract(${text}, ${quotePattern(pattern)})`;
}

/** Applies the replacements in order. One of a plain string needs no regular expression. */
export function rewrite(
  text: string,
  ...replacements: readonly (readonly [Pattern | { text: string }, string])[]
): string {
  return replacements.reduce(
    (inner, [from, to]) =>
      typeof from === 'object' && 'text' in from
        ? `replaceAll(${inner}, ${quoteString(from.text)}, ${quoteString(to)})`
        : `replaceRegexpAll(${inner}, ${quotePattern(from)}, ${quoteString(to)})`,
    text,
  );
}

/** A function of a low-cardinality column runs once for each distinct text, and here only where it is needed. */
export function distinctWhere(condition: string, text: string): string {
  return `toLowCardinality(if(${condition}, ${text}, ''))`;
}

export function listOf(values: readonly string[]): string {
  return `(${values.map(quoteString).join(', ')})`;
}
