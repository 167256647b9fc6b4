// What to do about an N+1, in words and in code.

import type { CommonEvidence, LoopAction, Measurement } from '../model/finding.js';
import { BATCHING_CLIENT } from '../model/judged-query.js';
import { formatPlace, isInstalled } from '../model/origin.js';
import { traitsOf } from '../sql/dialect-traits.js';
import type { NonEmpty } from '../support/collections.js';
import { codeList } from '../support/lists.js';
import { formatMs } from '../support/numbers.js';
import { batchedSql } from './batched-sql.js';
import { keyCondition, type LoopCode, loopCode } from './code/loop-code.js';
import { keyColumns } from './key-columns.js';
import type { Fix } from './library-advice.js';
import type { LoopStatement } from './loop-action.js';
import { isRead, isSameCall, mainStatement, orderCaution, readsWritten, whatIsLeft } from './other-statements.js';
import { adviceFor } from './phrases.js';
import { isFiller } from './sql/conditions.js';

type Loop = Measurement<'n-plus-one'>;

/** What to do, by what the loop does. `key` names the column that differs from turn to turn. None names a method. */
const REMEDIES: Readonly<Record<LoopAction, (key: string) => string>> = {
  'look-up-one': (key) => `Fetch the rows for all turns in one query before the loop, and find each by ${key}.`,
  'look-up-many': (key) => `Fetch the rows for all turns in one query before the loop, and group them by ${key}.`,
  count: (key) =>
    `Count for all turns in one query before the loop, grouped by ${key}. A key without rows counts as 0.`,
  aggregate: (key) =>
    `Aggregate for all turns in one query before the loop, grouped by ${key}. A key without rows gets no row.`,
  'check-existence': () => 'Ask in one query, before the loop, which of the keys have any rows.',
  'walk-chain': () =>
    'Each turn takes its key from the row before, so the keys are not known in advance. Find the whole chain with `WITH RECURSIVE`, and then walk it in memory.',
  'walk-tree': () =>
    'Each turn takes its key from the rows of an earlier one, so the keys are not known in advance. Find the whole tree with `WITH RECURSIVE`, and then walk it in memory.',
  reread: () =>
    'Most runs repeat the values of an earlier one. Read once for each set of values, and reuse the result.',
  'step-through-listing': () =>
    'Each run reads one step of the same listing. Read all the rows that the loop covers in one query, and step through them in memory.',
  insert: () => 'Collect the rows in the loop, and insert them in one statement after it.',
  upsert: () =>
    'Collect the rows in the loop, and upsert them in one statement after it. A plain insert would fail on the rows that are there.',
  'update-alike': () =>
    'Every turn makes the same change. Collect the keys in the loop, and update them all in one statement after it.',
  'update-each': () =>
    'Collect the changes in the loop, and write them after it in one statement that gives each row its own values.',
  delete: () => 'Collect the keys in the loop, and delete them all in one statement after it.',
  write: () => 'Collect the changes in the loop, and write them in one statement after it.',
  call: () => 'Each turn calls the same routine. Give it a form that takes all keys at once.',
};

const CREATE_MISSING = 'Read the rows for all turns in one query, and insert those that are missing in one statement.';

/** The fix for a loop. `statements` are those of the loop, the leading one first. */
export function loopFix(finding: Loop, statements: NonEmpty<LoopStatement>): Fix {
  const { service, evidence } = finding;
  if (evidence.cutBeforeTable) {
    const text =
      "These may be different statements that start alike. To find out, raise the instrumentation's limit on the length of SQL, and OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT if it is set.";
    return { text, code: null };
  }
  if (evidence.caller?.service === BATCHING_CLIENT) {
    const text =
      'The calls arrive in one HTTP request. Load their keys in one query through a DataLoader that is made for that request, or offer one call that takes many keys.';
    return { text, code: null };
  }
  if (evidence.caller) {
    const text = `Give ${service} a batch endpoint that takes many keys and handles them in one query, and have ${evidence.caller.service} send all its keys in one request.`;
    return { text, code: null };
  }
  const { sentences, code } = remedyFor(finding, statements);
  const inTransaction =
    evidence.access === 'write' &&
    !traitsOf(evidence.system).roundTrip &&
    'If the loop is in no transaction yet, one around it saves most of the time too.';
  const text = [inProcessNote(finding), ...sentences, ...(code?.cautions ?? []), inTransaction]
    .filter(Boolean)
    .join(' ');
  return { text, code: code?.code ?? null };
}

/** Says why repeated queries matter less on a database without a server. */
export function inProcessNote({ wastedMs, traces, evidence }: Measurement): string | undefined {
  if (traitsOf(evidence.system).roundTrip) return undefined;
  return `SQLite runs inside the process, so these cost no round trips: ${formatMs(wastedMs / traces)} a request here, and more on a database server.`;
}

interface Remedy {
  readonly sentences: readonly (string | undefined | null | false)[];
  readonly code?: LoopCode | undefined;
}

function remedyFor(finding: Loop, statements: NonEmpty<LoopStatement>): Remedy {
  const { origin, evidence } = finding;
  const { loop, framework, access, system } = evidence;
  const main = mainStatement(statements);
  const callsApp = loop?.callsApp ?? (!framework && !(origin && isInstalled(origin)));
  if (loop?.package && !callsApp) return { sentences: [dependencyRemedy(finding, loop.package)] };
  if (loop?.kind === 'loader') {
    const sentence =
      'This is a loader’s batch function, and it gets a few keys at a time. Make one loader for each request, and start all loads before awaiting any.';
    return { sentences: [sentence] };
  }

  // A result may not be reused across a write to its tables.
  const isReusable = (each: LoopStatement): boolean =>
    access === 'read' || (each === statements[0] && !readsWritten(each, statements));
  const usable = statements.map((each) =>
    each.action === 'reread' && !isReusable(each) ? { ...each, action: 'look-up-many' as const } : each,
  );
  const lead = usable[statements.indexOf(main)] as LoopStatement;
  const code = loopCode(usable as [LoopStatement], system, resolvesAtOnce(evidence));
  const key = (lead.modelLookup ?? lead.lookup)?.key;
  const column = codeList(keyColumns(lead));
  const createsMissing = lead.action === 'upsert' && /Create/.test(lead.orm?.call ?? '');
  const remedy = createsMissing ? CREATE_MISSING : REMEDIES[lead.action](column || 'the values that differ');
  const call = lead.orm?.call && codeList([lead.orm.call]);
  if (lead.facts?.withinCall && call) {
    const hooks = lead.orm?.name === 'sequelize' && lead.write && 'It does that under `individualHooks: true`.';
    const sent = `The loop is not in your code: one call of ${call} sends a statement for each item.`;
    const instead = lead.write
      ? 'Write all rows in one statement instead.'
      : 'To save them, read the rows of all items in one query of your own.';
    return { sentences: [sent, hooks, instead], code };
  }

  const { action } = lead;
  const isBatch = isRead(lead) && action !== 'reread' && action !== 'call' && !action.startsWith('walk');
  const loadsRelations = lead.modelLookup && statements.some((each) => each !== main && isSameCall(each, main));
  const inserts = usable.filter((each) => each.action === 'insert' && isSameCall(each, lead));
  const left = code?.left ?? usable.filter((each) => each !== lead && !isSameCall(each, lead));
  const moved = [lead, ...usable.filter((each) => code && !left.includes(each))];
  return {
    code,
    sentences: [
      loop?.package && `${codeList([loop.package])} runs this code of yours once for each item.`,
      (isBatch && placeOfBatch(finding)) || remedy,
      action === 'walk-tree' && key?.comparison.listed === false && 'Or fetch one level at a time.',
      isBatch &&
        mayWalk(finding) &&
        'If a turn takes its key from the rows of an earlier one, find the keys with `WITH RECURSIVE` first.',
      !code &&
        action === 'insert' &&
        inserts.length > 1 &&
        'That takes one statement for each table, the parents’ first.',
      ...(!code && isBatch ? keepTurnsApart(lead, column) : []),
      !code && isBatch && hintFor(lead, system),
      framework && behindFramework(lead),
      code && inOtherFunction(finding),
      (isBatch || action === 'reread') && !loadsRelations && eagerAdvice(finding, lead),
      whatIsLeft(lead, left),
      orderCaution(moved, usable),
    ],
  };
}

/** SQL does less than a framework's call, which the user must weigh. */
function behindFramework(lead: LoopStatement): string {
  const more = isRead(lead) ? 'filters, permissions or related rows' : 'hooks, validation or events';
  return `The query goes through a package whose calls querytap does not know, so there is no code. If the package adds ${more}, SQL of your own would skip them: prefer a call of it that takes many items.`;
}

/** A client such as `tx` or `this.db` may be unknown where the loop is. */
function inOtherFunction({ origin, loop }: Loop): string | undefined {
  if (!origin || !loop || isInstalled(loop) || formatPlace(origin) === formatPlace(loop)) return undefined;
  return 'The loop calls a function that holds the query, and the code uses the names of that one. Put the code in a function beside it, which takes what all turns need.';
}

/** The user cannot edit the loop, but may do without a field that it resolves. */
function dependencyRemedy({ evidence }: Loop, holder: string): string {
  const theirs = `The loop is inside ${codeList([holder])}, so batching it is for its maintainers.`;
  if (evidence.loop?.kind !== 'resolver') return theirs;
  const loader = resolvesAtOnce(evidence) ? ', or resolve it yourself through a DataLoader' : '';
  return `${theirs} Until they do, leave the field out of long lists${loader}.`;
}

/** Where the one query goes, if there is no place before the loop. */
function placeOfBatch({ evidence }: Loop): string | undefined {
  const { loop } = evidence;
  if (resolvesAtOnce(evidence))
    return 'Resolve this field through a DataLoader made for each request, and let its batch function query for all keys at once.';
  if (loop?.kind === 'component')
    return 'This component is rendered once for each item, and queries each time. Query for all items in the component that renders the list, and pass each its part as props.';
  if (loop?.kind === 'recursion' || loop?.recursive)
    return 'The function calls itself, and queries at each step. Collect the keys of a whole level, and query once for each level.';
  if (loop?.package)
    return 'Query for all items once, before they are handed over, and keep the result for the length of the request.';
  return undefined;
}

/** Whether a loop may be a walk: it has no end in sight, and its keys are not seen to come from an earlier read. */
function mayWalk({ evidence: { loop, feeder, concurrent } }: Loop): boolean {
  return loop?.kind === 'open' && !feeder?.proven && !concurrent;
}

/** With only its condition changed, a query would group and limit the rows of all turns together. */
function keepTurnsApart(lead: LoopStatement, column: string): (string | false)[] {
  const { sql, action, lookup } = lead;
  if (!action.startsWith('look-up')) return [];
  // A batched statement keeps the limit, and the advice on a library's condition speaks of it.
  const isLimited = !lookup && sql.has(sql.whole, ['limit', 'offset', 'fetch']);
  return [
    sql.has(sql.whole, ['group']) && `Add ${column || 'those columns'} to what the query selects and groups by.`,
    isLimited && 'Leave out its limit and offset, which would count for all turns together, and apply them in memory.',
  ];
}

/** What can still be said where there is no code. */
function hintFor(lead: LoopStatement, system: string | null): string | undefined {
  const { lookup, sql } = lead;
  const condition = lookup?.asks === 'rows' && keyCondition(lead, system);
  const caution =
    lookup?.keyKind === 'text' &&
    'If its collation ignores case, a row may spell its key otherwise than the list does.';
  const limit = lookup?.limit !== undefined && 'Leave out the limit, which would count for all keys together.';
  if (condition) {
    const sentence = `Keep the rest of the call, and make its condition on the key ${codeList([condition])}.`;
    return [sentence, limit, caution].filter(Boolean).join(' ');
  }
  if (!batchedSql(lead, system)) return undefined;
  const empty = sql.dialect === 'mysql' && 'Skip the query when there are no keys, as MySQL refuses an empty list.';
  return [empty, caution].filter(Boolean).join(' ');
}

/**
 * The advice to load a relation eagerly. A relation brings all its rows, so it can only replace a lookup that has no
 * other conditions.
 */
function eagerAdvice({ evidence }: Loop, { lookup, sql, action }: LoopStatement): string | undefined {
  const { relation, feeder } = evidence;
  const { eager } = adviceFor(evidence);
  // Parents that share a few related rows, as posts share their authors, make a loop that rereads.
  if (!action.startsWith('look-up') && !(action === 'reread' && lookup?.asks === 'rows')) return undefined;
  const lazy = lazyAdvice(evidence);
  if (lazy) return lazy;
  if (!relation || !eager || !feeder?.proven || !feeder.origin || !lookup) return undefined;
  const isAll = lookup.filters.every((each) => isFiller(sql, each)) && (lookup.limit === undefined || lookup.unique);
  if (!isAll || lookup.order || lookup.joins) return undefined;
  return `Or load ${codeList([relation])} in the query at ${formatPlace(feeder.origin)}, with ${eager(relation)}.`;
}

/** The advice to load eagerly, for a library whose spans do not tell whether a loop reads a relation. */
export function lazyAdvice(evidence: CommonEvidence): string | undefined {
  const { insteadOfLazy } = adviceFor(evidence);
  return (
    insteadOfLazy && `If the loop reads a lazy relation, load that with its parents instead, with ${insteadOfLazy}.`
  );
}

/**
 * Whether a DataLoader would help. It batches only the loads that start together, as a field's do for the items of a
 * list.
 */
function resolvesAtOnce({ resolver, loop, concurrent, system }: Loop['evidence']): boolean {
  if (loop) return loop.kind === 'resolver' && (concurrent || !traitsOf(system).roundTrip);
  return resolver && concurrent;
}
