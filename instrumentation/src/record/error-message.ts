import type { StartingQuery } from './recorded-query.js';

/** The fields of PostgreSQL's ErrorResponse, as pg and postgres.js name them. */
type ServerError = Readonly<Record<string, unknown>>;

const NAME_FIELDS = ['table', 'column', 'constraint', 'schema'].flatMap((field) => [field, `${field}_name`]);
/** Words, and names in double quotes. A value starts with some other character. */
const PIECE = /[\p{L}_]+|[ ,.-]|"([^"]*)"/uy;
/** What a type parser throws. `BigInt` and its kin name the stored value, with no quotes around it. */
const CONVERSION_ERRORS = new Set<unknown>(['SyntaxError', 'RangeError', 'TypeError']);
const MAX_LENGTH = 500;

/**
 * An error's message up to the first thing that could be a value. PostgreSQL does not escape the values that it
 * quotes, so nothing after the start of one can be trusted.
 */
export function maskErrorMessage(error: unknown, query: Pick<StartingQuery, 'statement' | 'params'>): string {
  const fields = (error ?? {}) as ServerError;
  if (typeof fields.message !== 'string' || CONVERSION_ERRORS.has(fields.name)) return '?';
  // RAISE and ASSERT put values into free text.
  if (/^exec_stmt_(raise|assert)$|^PLy_/.test(String(fields.routine))) return 'raised by a database function: ?';

  const message = fields.message.slice(0, MAX_LENGTH);
  const values = valuesOf(query);
  const names = new Set<unknown>([
    ...NAME_FIELDS.map((field) => fields[field]),
    ...query.statement.text.split(/[^\p{L}\d_$]+/u),
  ]);
  const isName = (quoted: string): boolean => quoted.split('.').every((part) => part && names.has(part));
  let end = 0;
  for (PIECE.lastIndex = 0; end < message.length; end = PIECE.lastIndex) {
    const piece = PIECE.exec(message);
    if (!piece) break;
    const [text, quoted] = piece;
    if (quoted !== undefined && (!isName(quoted) || values.some((value) => value.includes(quoted)))) break;
    if (/^\p{L}/u.test(text) && startsValue(message, end, values)) break;
  }
  if (end === fields.message.length) return message;
  return `${message.slice(0, end)}${message[end] === ':' ? ': ' : ''}?`;
}

/** A few messages hold a value with no quotes around it. */
function startsValue(message: string, at: number, values: readonly string[]): boolean {
  return values.some((value) => message.startsWith(value, at) && !/\p{L}/u.test(message[at + value.length] ?? ''));
}

function valuesOf({ statement, params }: Pick<StartingQuery, 'statement' | 'params'>): string[] {
  const inline = statement.values.flatMap((slot) =>
    slot.kind === 'literal' ? slot.text.replace(/^\w?'|'$/g, '') : [],
  );
  return [...inline, ...params.flat()].filter((value): value is string => typeof value === 'string' && value !== '');
}
