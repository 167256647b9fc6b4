import type { CommonEvidence, EvidenceByRule, RuleId } from '../findings/finding.js';
import type { JudgedQuery, JudgedTrace } from '../findings/judged-query.js';
import type { Thresholds } from '../findings/thresholds.js';

export type Some<Item> = readonly [Item, ...Item[]];

/** The runs of one statement from one origin against one database, in one trace, in the order of their start. */
export interface Site {
  readonly trace: JudgedTrace;
  readonly queries: Some<JudgedQuery>;
}

/** The queries of a site that a rule blames. */
export interface Hit extends Site {
  readonly wastedMs: number;
}

/** The in-process twin of one of the analyzer's rules. docs/rules.md defines both. */
export interface Rule<Id extends RuleId> {
  readonly id: Id;
  judge(site: Site, thresholds: Thresholds): Hit | undefined;
  /** Merges the hits of one finding. */
  evidence(hits: Some<Hit>, common: CommonEvidence): EvidenceByRule[Id];
}

export function isSome<Item>(items: readonly Item[]): items is Some<Item> {
  return items.length > 0;
}

/** How long at least one of the queries was running. They must be in the order of their start. */
export function busyMs(queries: readonly JudgedQuery[]): number {
  let busy = 0;
  let until = Number.NEGATIVE_INFINITY;
  for (const { startMs, durationMs } of queries) {
    busy += Math.max(0, startMs + durationMs - Math.max(startMs, until));
    until = Math.max(until, startMs + durationMs);
  }
  return busy;
}

/** A hit on those of the site's queries that pass the test, all of whose time is wasted. */
export function hitWhere({ trace, queries }: Site, blames: (query: JudgedQuery) => boolean): Hit | undefined {
  const blamed = queries.filter(blames);
  return isSome(blamed) ? { trace, queries: blamed, wastedMs: busyMs(blamed) } : undefined;
}

export function queriesOf(hits: Some<Hit>): Some<JudgedQuery> {
  return hits.flatMap((hit) => hit.queries) as [JudgedQuery];
}
