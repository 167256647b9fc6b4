// Reads a SELECT as a lookup by the one key that differs from turn to turn of a loop.
import { endsOperand, isName, isValue } from '../../sql/token.js';
import {
  type Condition,
  cannotBeBound,
  conditionsOf,
  isBoundElsewhere,
  isKeyCondition,
  type KeyCondition,
} from './conditions.js';
import type { Range, SqlText } from './sql-text.js';

export const AGGREGATES = ['count', 'sum', 'avg', 'min', 'max'] as const;

export interface Aggregate {
  readonly function: (typeof AGGREGATES)[number];
  /** The argument is undefined for `count(*)` and `count(1)`. */
  readonly argument: Range | undefined;
  /** What the code calls the result. */
  readonly name: string;
  /** In `coalesce(sum(total), 0)`, where the 0 stands. */
  readonly fallback: number | undefined;
}

/** A SELECT whose result for many keys can be taken apart into the result for each. */
export interface KeyLookup {
  /** What each turn learns: the rows, only whether there are any, or the values of `aggregates`. */
  readonly asks: 'rows' | 'existence' | 'aggregates';
  readonly aggregates: readonly Aggregate[];
  readonly list: Range;
  readonly distinct: boolean;
  readonly from: Range;
  readonly joins: boolean;
  readonly where: Range;
  readonly key: KeyCondition;
  /** The other conditions. */
  readonly filters: readonly Condition[];
  /** What each turn groups its rows by. */
  readonly group: Range | undefined;
  readonly order: Range | undefined;
  /** Where the limit's value stands. */
  readonly limit: number | undefined;
}

/** What the runs showed of the statement's values. Each number is where a value stands among the tokens. */
export interface Observed {
  /**
   * The values that differ between runs. Where the spans do not tell, the statement must have only one that could vary.
   */
  readonly varying: readonly number[] | undefined;
  /** The offsets and limits that are known to leave out no row. */
  readonly idle: readonly number[];
  /** The runs' lists differ in length, so that a list of one value stands for longer ones too. */
  readonly listsDiffer?: boolean;
  /** The table has a unique column, so its whole rows are distinct anyway. */
  readonly hasKey?: boolean | undefined;
  /** The app's own call will write the statement again, so its literals need not become parameters. */
  readonly staysAsWritten?: boolean;
}

const CLAUSES = ['select', 'from', 'where', 'group', 'order', 'limit', 'offset'] as const;
/** With any of these in the query, the rows for one key depend on those for the others. */
const MIXES_ROWS =
  'having union intersect except fetch over window for into lock tablesample sql_calc_found_rows ; …'.split(' ');
/** Any other function in the select list may be an aggregate. */
const ROW_FUNCTIONS = new Set(
  `coalesce nullif cast lower upper length trim concat substring left right round abs greatest least extract date_trunc
   to_char to_json to_jsonb json_build_object jsonb_build_object json_build_array json_array json_object exists array`.split(
    /\s+/,
  ),
);

export function readKeyLookup(sql: SqlText, observed: Observed, unwrapped = unwrap(sql)): KeyLookup | undefined {
  const { query, asks, aggregates } = unwrapped;
  const { select, from, where, group, order, offset, limit: written } = sql.clauses(query, CLAUSES);
  const limit =
    written && observed.idle.includes(written.start) && written.end === written.start + 1 ? undefined : written;
  if (sql.at(query.start) !== 'select' || !select || !from || !where || where.start < from.start) return undefined;
  if (sql.has(query, MIXES_ROWS) || sql.has(sql.whole, MIXES_ROWS)) return undefined;
  const isOneValue = ({ start, end }: Range): boolean => end === start + 1 && isValue(sql.tokens[start]);
  if (limit && (!isOneValue(limit) || (asks === 'aggregates' && query.start > 0))) return undefined;
  if (offset && !(isOneValue(offset) && observed.idle.includes(offset.start))) return undefined;

  const joins = sql.outer(from).some((at) => /^(,|\w*join|\()$/.test(sql.at(at)));
  const saysDistinct = sql.at(select.start) === 'distinct';
  const list = saysDistinct ? { ...select, start: select.start + 1 } : select;
  // Bookshelf reads each relation with a DISTINCT that leaves out nothing.
  const takesWholeRows = !joins && sql.items(list).length === 1 && sql.at(list.end - 1) === '*';
  const distinct = saysDistinct && !(takesWholeRows && observed.hasKey);
  const isOwnList = asks === 'aggregates' && query.start === 0;
  const isConstant = asks === 'existence' && isOneValue(sql.withoutAlias(list));
  if (sql.has(sql.whole, ['group']) && query.start > 0) return undefined;
  if (group && (asks !== 'rows' || distinct || limit || offset || !groupsPlainly(sql, list, group))) return undefined;
  if (
    sql.at(list.start) === 'on' ||
    !(isOwnList || isConstant || group || isRowByRow(sql, list, observed.staysAsWritten))
  )
    return undefined;
  if (order && !group && !isRowByRow(sql, order)) return undefined;
  // An aggregate around a subquery may name what only that subquery's select list has.
  if (asks === 'aggregates' && !isOwnList && (distinct || joins || !listsColumns(sql, list))) return undefined;
  const kept = asks === 'rows' ? sql.whole : { start: from.start, end: where.end };
  if (!observed.staysAsWritten && sql.valuesIn(kept).some((at) => cannotBeBound(sql, at))) return undefined;

  const conditions = conditionsOf(sql, where);
  const varying = observed.varying ?? onlyValue(sql, sql.valuesIn({ ...query, start: kept.start }), limit);
  const found = conditions.find(({ values }) => varying.length > 0 && varying.every((at) => values.includes(at)));
  if (!found || !isKeyCondition(found) || isBoundElsewhere(sql, found)) return undefined;
  const key: KeyCondition = observed.listsDiffer
    ? { ...found, comparison: { ...found.comparison, operator: 'in' } }
    : found;
  // A limit, DISTINCT or an aggregate holds for all the keys of a run together, which one statement cannot keep apart.
  if (key.comparison.operator === 'in' && (limit || distinct || group || asks !== 'rows')) return undefined;
  if (distinct && limit && asks === 'rows') return undefined;
  const filters = conditions.filter((condition) => condition !== found);
  return { asks, aggregates, list, distinct, from, joins, where, key, filters, group, order, limit: limit?.start };
}

/** What the statement asks, and the query that has its conditions. ORMs put that inside a count or an EXISTS. */
export function unwrap(sql: SqlText): Pick<KeyLookup, 'asks' | 'aggregates'> & { readonly query: Range } {
  const { select, from, where } = sql.clauses(sql.whole, CLAUSES);
  const isOneCall = ({ start, end }: Range): boolean => sql.inside(start + 1).end === end - 1;
  const isConstant = (list: Range | undefined): boolean =>
    list !== undefined && sql.withoutAlias(list).end === list.start + 1 && sql.at(list.start) === '?';
  // TypeORM selects a constant from a subquery of constants, where the rows exist.
  const test = from ? isConstant(select) && sql.at(from.start) === '(' && where : select && sql.withoutAlias(select);
  if (test && sql.at(test.start) === 'exists' && isOneCall(test))
    return { query: sql.inside(test.start + 1), asks: 'existence', aggregates: [] };
  if (!select || !from) return { query: sql.whole, asks: 'rows', aggregates: [] };
  if (isConstant(select)) return { query: sql.whole, asks: 'existence', aggregates: [] };

  const items = sql.items(select);
  const aggregates = items.flatMap((item) => aggregateOf(sql, item) ?? []);
  if (aggregates.length < items.length || sql.has(sql.whole, ['group']))
    return { query: sql.whole, asks: 'rows', aggregates: [] };
  const isAround =
    !where && sql.at(from.start) === '(' && sql.withoutAlias(from).end === sql.inside(from.start).end + 1;
  return { query: isAround ? sql.inside(from.start) : sql.whole, asks: 'aggregates', aggregates };
}

function aggregateOf(sql: SqlText, item: Range): Aggregate | undefined {
  const expression = sql.withoutAlias(item);
  const end = sql.at(expression.end - 2) === '::' ? expression.end - 2 : expression.end;
  const { start } = expression;
  if (sql.at(start + 1) !== '(' || sql.inside(start + 1).end !== end - 1) return undefined;
  const inside = sql.inside(start + 1);
  const alias = expression.end < item.end ? sql.lastName(item) : undefined;
  if (sql.at(start) === 'coalesce') {
    const [first, second, third] = sql.items(inside);
    const inner = first && aggregateOf(sql, first);
    if (!inner || !second || third || second.end !== second.start + 1 || !isValue(sql.tokens[second.start]))
      return undefined;
    return { ...inner, name: alias ?? inner.name, fallback: second.start };
  }
  const name = AGGREGATES.find((each) => each === sql.at(start));
  const countsRows = name === 'count' && inside.end === inside.start + 1 && ['*', '?'].includes(sql.at(inside.start));
  if (!name || sql.items(inside).length > 1 || (!countsRows && sql.valuesIn(inside).length > 0)) return undefined;
  return { function: name, argument: countsRows ? undefined : inside, name: alias ?? name, fallback: undefined };
}

/** Whether each group stands for itself, so that groups of other keys beside it change nothing. */
function groupsPlainly(sql: SqlText, list: Range, group: Range): boolean {
  const hasValues = [list, { ...sql.whole, start: group.start }].some((range) => sql.valuesIn(range).length > 0);
  return (
    !hasValues && isRowByRow(sql, group) && !sql.tokens.some(({ text }) => /^(?:over|rollup|cube|grouping)$/.test(text))
  );
}

function listsColumns(sql: SqlText, list: Range): boolean {
  return sql.items(list).every((item) => sql.isName(item) || sql.at(item.end - 1) === '*');
}

/** Whether expressions are worked out from one row alone. A masked literal here could be a column's number. */
function isRowByRow(sql: SqlText, range: Range, allowsLiterals = false): boolean {
  return sql.outer(range).every((at) => {
    if (sql.at(at) !== '(' || sql.at(at + 1) === 'select') return allowsLiterals || sql.at(at) !== '?';
    const before = sql.tokens[at - 1];
    if (isName(before) && endsOperand(before) && !ROW_FUNCTIONS.has(before.text)) return false;
    return isRowByRow(sql, sql.inside(at), allowsLiterals);
  });
}

/**
 * The values that may vary, where the spans do not tell. A literal limit beside a bound key is taken to stay the same.
 */
function onlyValue(sql: SqlText, values: readonly number[], limit: Range | undefined): number[] {
  const [first = -1, second = -1] = values;
  const beforeFixedLimit = second === limit?.start && sql.at(second) === '?' && sql.at(first) !== '?';
  return values.length === 1 || (values.length === 2 && beforeFixedLimit) ? [first] : [];
}
