import type { CommonEvidence, EvidenceByRule, RuleId } from '../findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import type { Thresholds } from '../findings/thresholds.js';
import { groupBy } from '../group-by.js';
import type { Statement } from '../sql/statement.js';

export type Some<Item> = readonly [Item, ...Item[]];

/** The queries of one trace that a rule blames for one cause, in the order of their start. */
export interface Hit {
  readonly queries: Some<JudgedQuery>;
  /** The one whose statement and origin the finding names. */
  readonly named: JudgedQuery;
  /** How much of a query's busy time is wasted, 0 to 1. */
  wastedShare(query: JudgedQuery): number;
}

export interface TraceHit extends Hit {
  readonly trace: JudgedTrace;
}

/** The in-process twin of one of the analyzer's rules. docs/rules.md defines both. */
export interface Rule<Id extends RuleId> {
  readonly id: Id;
  /** Judges the queries of the trace that no earlier rule has blamed. Both lists are in the order of their start. */
  find(unblamed: readonly JudgedQuery[], thresholds: Thresholds, trace: JudgedTrace): Hit[];
  /** Merges the hits of one finding. */
  evidence(hits: Some<TraceHit>, common: CommonEvidence, thresholds: Thresholds): EvidenceByRule[Id];
}

/** Queries with the same key are runs of one statement from one origin against one database. */
export function siteKey(query: Pick<JudgedQuery, 'statement' | 'origin' | 'database'>): unknown[] {
  return [query.statement.fingerprint, query.origin?.file, query.origin?.line, query.origin?.function, query.database];
}

export function isPlainRead({ kind, tables, locks }: Statement): boolean {
  return kind === 'read' && tables.length > 0 && !locks;
}

export function isCall({ operation }: Statement): boolean {
  return operation === 'CALL' || operation === 'EXEC' || operation === 'EXECUTE';
}

export function queriesOf(hits: Some<Hit>): Some<JudgedQuery> {
  return hits.flatMap((hit) => hit.queries) as [JudgedQuery];
}

/** A hit for each site among the queries, for the rules that judge a query by itself. */
export function hitsBySite(queries: readonly JudgedQuery[], wastedShare: Hit['wastedShare']): Hit[] {
  return groupBy(queries, siteKey).map((runs) => ({ queries: runs, named: runs[0], wastedShare }));
}
