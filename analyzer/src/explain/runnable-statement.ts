import {
  analyzeSql,
  endsOperand,
  isName,
  isValue,
  nameOf,
  splitStatements,
  type Token,
  tokenize,
} from '#core/index.js';
import { InputError } from '../errors.js';

/** SQL from a span, masked or not, and whatever the span holds of its bound values. */
export interface Capture {
  readonly sql: string;
  readonly bound: readonly string[];
}

export type Value = string | null | readonly unknown[];

/** A statement with each of its values as a numbered parameter. */
export interface RunnableStatement {
  readonly sql: string;
  readonly parameters: number;
  /** One for each parameter, or undefined when any is unknown. */
  readonly values: readonly Value[] | undefined;
}

/** Functions whose effects a read-only transaction does not stop, or that run SQL given as text. */
const UNSAFE_FUNCTION = /^(pg_|lo_|dblink|set_config$|ts_stat$|ts_rewrite$|crosstab|connectby$|\w+_to_xml)/;
const HARMLESS = new Set(['pg_catalog', 'pg_sleep', 'pg_typeof', 'pg_column_size', 'pg_size_pretty']);
/** `INTERVAL '1 day'` takes no parameter, so it becomes `$1::interval`. */
const TYPED_LITERALS = new Set(['interval', 'date', 'time', 'timestamp', 'timestamptz', 'uuid', 'json', 'jsonb']);
const TAKES_ARRAY = new Set(['any', 'all', 'unnest']);
const ENDS_BY = new Set(['select', 'from', 'where', 'having', 'limit', 'offset', 'fetch']);
/** These stay in the text, where `ORDER BY 1` and `varchar(20)` need them. */
const PLAIN_CONSTANT = /^([+-]?\d+(\.\d+)?|true|false)$/;

/** Anyone who can send a span can choose this text, so all but one plain read is refused. */
export function toRunnable({ sql: text, bound }: Capture): RunnableStatement {
  const [tokens, ...others] = splitStatements(tokenize(text, 'postgresql'));
  const { kind, locks } = analyzeSql(text, 'postgresql');
  if (/(…|\.\.\.)$/.test(text)) refuse('it was cut short when it was recorded');
  if (!tokens || others.length > 0) refuse('it is not exactly one statement');
  if (kind !== 'read' || tokens.some((token) => token.text === 'into')) refuse('it is not a plain read');
  if (locks) refuse('it locks rows');
  tokens.forEach((token, at) => {
    if (token.text === 'u' && tokens[at + 1]?.text === '&') refuse('it has a name written in escapes');
    // `x.f` is another way to write `f(x)`.
    if (!isName(token) || (tokens[at + 1]?.text !== '(' && tokens[at - 1]?.text !== '.')) return;
    const name = nameOf(text, token).toLowerCase();
    if (UNSAFE_FUNCTION.test(name) && !HARMLESS.has(name)) refuse(`it calls ${name}, which can do more than read`);
  });
  return withParameters(text, tokens, bound);
}

/** The statement with a cast on each use of a parameter, such as `$1`. */
export function castToText(sql: string, parameter: string): string {
  return tokenize(sql, 'postgresql')
    .filter(({ kind, text }) => kind === 'placeholder' && text === parameter)
    .reduceRight((cast, { end }) => `${cast.slice(0, end)}::text${cast.slice(end)}`, sql);
}

function refuse(reason: string): never {
  throw new InputError(`The finding's statement was not run, because ${reason}. Only one read can be explained.`);
}

/** Rebuilds the text from its tokens, so that no comment or string reaches the server. */
function withParameters(text: string, tokens: readonly Token[], bound: readonly string[]): RunnableStatement {
  const values: (Value | undefined)[] = [];
  const numbers = new Map<string, number>();
  // GROUP BY and ORDER BY repeat the select list's expressions, and PostgreSQL sees that only in equal parameters.
  let repeats = false;
  const parameterAt = (at: number): string => {
    const { text: written, kind } = tokens[at] as Token;
    const named = kind === 'placeholder' && written !== '?' && written !== '%s';
    const key = named ? written : surroundings(tokens, at);
    const number = ((named || repeats) && numbers.get(key)) || values.push(capturedValue(tokens, at, bound));
    if (!numbers.has(key)) numbers.set(key, number);
    return `$${number}`;
  };

  let sql = '';
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at] as Token;
    if (token.text === 'by' || ENDS_BY.has(token.text)) repeats = token.text === 'by';
    if (token.start > (tokens[at - 1]?.end ?? Number.POSITIVE_INFINITY)) sql += ' ';
    if (TYPED_LITERALS.has(token.text) && isValue(tokens[at + 1])) sql += `${parameterAt(++at)}::${token.text}`;
    else if (!isValue(token) || isJsonOperator(tokens, at) || PLAIN_CONSTANT.test(token.text)) {
      sql += text.slice(token.start, token.end);
    } else sql += parameterAt(at);
  }
  const known = values.filter((value) => value !== undefined);
  return { sql, parameters: values.length, values: known.length === values.length ? known : undefined };
}

/** A value with its neighbours, as in `date_trunc('day', created` or `created, 'YYYY')`. */
function surroundings(tokens: readonly Token[], at: number): string {
  const after = tokens[at - 1]?.text === '(' && tokens[at + 1]?.text === ',' ? 2 : 0;
  return JSON.stringify(tokens.slice(Math.max(at - 2, 0), at + after + 1).map(({ text }) => text));
}

function capturedValue(tokens: readonly Token[], at: number, bound: readonly string[]): Value | undefined {
  const { text } = tokens[at] as Token;
  if (text.length > 1 && text.startsWith("'") && text.endsWith("'")) return text.slice(1, -1).replaceAll("''", "'");
  const value = /^\$\d+$/.test(text) ? bound[Number(text.slice(1)) - 1] : undefined;
  if (value === 'null') return null;
  // Spans hold arrays as JSON, which PostgreSQL does not take for an array.
  const wantsArray = TAKES_ARRAY.has(tokens[at - 2]?.text ?? '') || tokens[at + 3]?.text === '[';
  if (!wantsArray || !value?.startsWith('[')) return value;
  try {
    return JSON.parse(value);
  } catch {
    return undefined;
  }
}

/** `?`, `?|` and `?&` stand between two operands, where no value can. */
function isJsonOperator(tokens: readonly Token[], at: number): boolean {
  const [before, token, after] = [tokens[at - 1], tokens[at], tokens[at + 1]];
  if (token?.text !== '?' || !endsOperand(before) || before?.text === '?') return false;
  return isValue(after) || after?.text === '|' || after?.text === '&';
}
