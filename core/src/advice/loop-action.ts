// Decides what a loop does with one statement. The fix is then looked up by that, and by the library.
import type { CommonEvidence, LoopAction } from '../model/finding.js';
import { isLibraryName } from '../model/library-name.js';
import type { Origin } from '../model/origin.js';
import type { RunFacts, ValueKind } from '../model/run-facts.js';
import { analyzeSql, MAX_TEXT_LENGTH } from '../sql/analyze-sql.js';
import type { Statement } from '../sql/statement.js';
import { DECIDES, FINDS_ONE } from './code/handles.js';
import { LIBRARY_ADVICE } from './libraries/index.js';
import { isFiller, outerConditions } from './sql/conditions.js';
import { type KeyLookup, readKeyLookup, unwrap } from './sql/key-lookup.js';
import { type ModelLookup, readModelLookup } from './sql/model-lookup.js';
import { isUpsert, type RowWrite, readRowWrite } from './sql/row-write.js';
import { SqlText } from './sql/sql-text.js';

/** A statement that a loop repeats. */
export interface RepeatedStatement extends Partial<Pick<CommonEvidence, 'orm' | 'framework'>> {
  /** The SQL is masked. */
  readonly statement: string;
  readonly origin?: Origin | null;
  /** The positions of the values that differ between its runs. Null where they cannot be named, and absent where the spans do not tell. */
  readonly varying?: readonly number[] | null | undefined;
  readonly facts?: RunFacts | undefined;
}

/** All that the advice knows of a repeated statement. */
export interface LoopStatement extends RepeatedStatement {
  readonly action: LoopAction;
  readonly sql: SqlText;
  /** Where the values that may differ between the runs stand among the tokens. */
  readonly changing: readonly number[];
  /** One of these two is present when the statement can be batched. */
  readonly lookup?: Lookup | undefined;
  readonly write?: RowWrite | undefined;
  /** Present when an ORM's call sent it to find models by a key, so that the call can be made for all keys. */
  readonly modelLookup?: (Lookup & ModelLookup) | undefined;
}

export interface Lookup extends KeyLookup {
  /** The kind of the key, which is guessed from the column's name where the spans do not tell. */
  readonly keyKind: ValueKind;
  /** The key's column is unique, so that each key has one row at most. */
  readonly unique: boolean;
  /** Whether each turn takes one row at most. */
  readonly takesOne: boolean;
}

export function readLoopStatement(repeated: RepeatedStatement, system: string | null): LoopStatement {
  const sql = new SqlText(repeated.statement, system);
  const statement = analyzeSql(repeated.statement, sql.dialect);
  const varying = repeated.varying?.map((position) => sql.values[position] ?? -1);
  const known = { ...repeated, sql, changing: varying ?? sql.values };
  // Spans of other instrumentations may hold only the start of the SQL.
  const isWhole =
    sql.text.length < MAX_TEXT_LENGTH &&
    !sql.text.endsWith('…') &&
    (repeated.varying !== null || repeated.facts !== undefined);
  // Such a call reads first, and its plain INSERT or UPDATE would be wrong for the other rows.
  if (DECIDES.test(repeated.orm?.call ?? '') && statement.kind !== 'read' && !(sql.at(0) === 'insert' && isUpsert(sql)))
    return { ...known, action: 'upsert' };
  if (statement.kind === 'other' || (statement.kind === 'read' && statement.routine))
    return { ...known, action: 'call' };
  if (statement.kind === 'read') {
    const { lookup, modelLookup } = isWhole ? lookupsOf(sql, repeated, varying) : {};
    return { ...known, lookup, modelLookup, action: readAction(known, statement, modelLookup ?? lookup) };
  }
  const write = isWhole ? readRowWrite(sql, known.changing) : undefined;
  return { ...known, write, action: writeAction(known, statement, write) };
}

function lookupsOf(
  sql: SqlText,
  repeated: RepeatedStatement,
  varying: number[] | undefined,
): Pick<LoopStatement, 'lookup' | 'modelLookup'> {
  const { facts, orm } = repeated;
  const { kinds = [], model = null } = facts ?? {};
  // Where a list's length changes, so do the positions after it. Those are then counted from the end.
  const shift = kinds.length - sql.values.length;
  const kindAt = (at: number, fromEnd = false): ValueKind | undefined =>
    kinds[sql.values.indexOf(at) + (fromEnd ? shift : 0)];
  const idle = sql.values.filter((at) => ['zero', 'unlimited'].includes(kindAt(at, true) ?? ''));
  const listsDiffer = repeated.varying === null;
  // Outside PostgreSQL a name in double quotes may be masked, and then passes for a value that the runs did not count.
  const mayHideNames = sql.dialect !== 'postgresql' && sql.text.includes('"') && !listsDiffer;
  const hidesNames = mayHideNames && kinds.length > 0 && shift < 0;
  const hasKey = model?.fields.some(({ unique }) => unique);
  const observed = { varying: listsDiffer ? onlyList(sql) : varying, idle, listsDiffer, hasKey };

  /** A join may give a model many rows, though it is one model still. */
  const complete = <Found extends KeyLookup>(found: Found, ofModels: boolean): Found & Lookup => {
    const { key, joins, limit, order } = found;
    const column = sql.lastName(key.comparison.column);
    // Without a model, only the name says that `id` is unique. A sort says that it is not.
    const isUnique = model
      ? model.fields.some((each) => each.column === column && each.unique)
      : column === 'id' && !order;
    const unique = isUnique && !found.group && (joins ? ofModels : facts?.singleRows !== false);
    const limitsToOne = limit !== undefined && kindAt(limit, true) === 'one';
    const guess = /^id$|_id$|[a-z]Id$/.test(column) ? 'integer' : 'text';
    return {
      ...found,
      keyKind: kindAt(key.values[0] as number, hidesNames) ?? guess,
      unique,
      takesOne: (unique || limitsToOne || FINDS_ONE.test(orm?.call ?? '')) && key.comparison.operator === '=',
    };
  };
  const again = isLibraryName(orm?.name) ? LIBRARY_ADVICE[orm.name].calls.builder?.findAgain : undefined;
  const findsModels = facts && again?.suits({ call: orm?.call ?? '', chain: facts.chain ?? '', model });
  const plain = hidesNames ? undefined : readKeyLookup(sql, observed);
  // An ORM writes the table's name before each column of a condition, so the masked names all come earlier.
  const fromEnd = { ...observed, varying: repeated.varying?.map((position) => sql.values[position - shift] ?? -1) };
  const isCounted = !mayHideNames || kinds.length > 0;
  const ofModels = findsModels && isCounted ? readModelLookup(sql, hidesNames ? fromEnd : observed, model) : undefined;
  return { lookup: plain && complete(plain, false), modelLookup: ofModels && complete(ofModels, true) };
}

/** Runs whose lists differ in length cannot be compared value by value. A condition that has all the values is the key. */
function onlyList(sql: SqlText): readonly number[] {
  const [only, another] = outerConditions(sql).filter((each) => each.values.length > 0 && !isFiller(sql, each));
  return only?.comparison?.listed && !another ? only.values : [];
}

type Known = Omit<LoopStatement, 'action'>;

function readAction(known: Known, statement: Statement, lookup: Lookup | undefined): LoopAction {
  const { sql, facts } = known;
  if (facts?.walks)
    return (facts.singleRows || lookup?.unique) && (lookup?.takesOne ?? true) ? 'walk-chain' : 'walk-tree';
  if (facts?.fewValues) return 'reread';
  const { asks, aggregates } = lookup ?? unwrap(sql);
  if (asks === 'existence') return 'check-existence';
  if (asks === 'aggregates') return aggregates.every((each) => each.function === 'count') ? 'count' : 'aggregate';
  if (lookup) return lookup.takesOne ? 'look-up-one' : 'look-up-many';
  if (stepsThroughListing(known, statement)) return 'step-through-listing';
  return FINDS_ONE.test(known.orm?.call ?? '') ? 'look-up-one' : 'look-up-many';
}

function stepsThroughListing({ sql, varying }: Known, { paging, values }: Statement): boolean {
  if (!paging) return false;
  if (varying) return varying.every((position) => values[position]?.paging);
  return !sql.tokens.some(({ text }) => text === '=' || text === 'in');
}

function writeAction(known: Known, { operation }: Statement, write: RowWrite | undefined): LoopAction {
  const { sql, changing, facts, orm } = known;
  // A model that is deleted softly is updated instead.
  if (operation === 'DELETE' || (operation === 'UPDATE' && orm?.call?.endsWith('destroy'))) return 'delete';
  if (operation === 'INSERT' || operation === 'REPLACE' || operation === 'MERGE')
    return isUpsert(sql) ? 'upsert' : 'insert';
  if (operation !== 'UPDATE') return 'write';
  if (!write) return 'update-each';
  const isTimestamp = (column: string): boolean =>
    facts?.model?.fields.some((field) => field.column === column && field.timestamp) === true;
  const differs = write.assignments.some(
    ({ column, value }) =>
      !isTimestamp(sql.lastName(column)) && sql.valuesIn(value).some((at) => changing.includes(at)),
  );
  return differs ? 'update-each' : 'update-alike';
}
