import type { RuleId } from '../findings/finding.js';
import type { JudgedQuery, JudgedRequest, JudgedTrace } from '../findings/judged-query.js';
import { groupBy, groupByKey, sumOf } from '../group-by.js';
import { ALL_RULES, type Thresholds } from '../rules/index.js';
import type { Rule, Scene, Verdict } from '../rules/support/rule.js';
import { wastedMs } from '../rules/support/time.js';
import { withoutAliases } from './aliases.js';

/** A verdict, with who gave it, on what, and its cost. */
export interface Ruling {
  readonly rule: Rule<RuleId>;
  readonly verdict: Verdict;
  readonly scene: Scene;
  /** The time within which the waste lies: the request's, or the caller's. */
  readonly requestMs: number | null;
  readonly wastedMs: number;
}

const CHECKS = ALL_RULES.flatMap((rule) => rule.checks.map((check) => ({ rule, check }))).sort(
  (a, b) => a.check.rank - b.check.rank,
);

/** Applies every rule to each request of the trace. This is the only place where rules run. */
export function judgeTrace(whole: JudgedTrace, thresholds: Thresholds): Ruling[] {
  const trace = { ...whole, requests: whole.requests.map(withoutAliases).flatMap(partsOf) };
  const unblamed = new Map(trace.requests.map((request) => [request, request.queries]));
  const own = trace.requests.flatMap((request): Scene | [] =>
    request.queries.length > 0 ? { trace, request, members: [request] } : [],
  );
  const callers = callersScenes(trace);
  const anyIgnored = own.some(({ request }) => request.queries.some(({ ignored }) => ignored));
  const rulings: Ruling[] = [];

  for (const { rule, check } of CHECKS) {
    for (const scene of check.onCallers ? callers : own) {
      const { request, members } = scene;
      const queries = unblamed.get(request) ?? inOrder(members.flatMap((member) => unblamed.get(member) ?? []));
      if (queries.length === 0) continue;
      // Queries inside ignore() make findings of their own, which reports list apart.
      const verdicts = anyIgnored
        ? [...groupByKey(queries, ({ ignored }) => ignored).values()].flatMap((some) =>
            check.find(some, thresholds[rule.id], scene),
          )
        : check.find(queries, thresholds[rule.id], scene);
      if (verdicts.length === 0) continue;
      for (const verdict of verdicts) {
        rulings.push({ rule, verdict, scene, requestMs: request.durationMs, wastedMs: wastedMs(verdict) });
      }
      const blamed =
        verdicts.length === 1 ? (verdicts[0] as Verdict).queries : verdicts.flatMap((verdict) => verdict.queries);
      const byMember = members.length > 1 ? new Set(blamed) : undefined;
      for (const member of members) {
        const before = unblamed.get(member) ?? [];
        unblamed.set(member, byMember ? before.filter((query) => !byMember.has(query)) : without(before, blamed));
      }
    }
  }
  return withinRequests(rulings);
}

function partsOf(request: JudgedRequest): JudgedRequest | JudgedRequest[] {
  const { queries, pauses, caller } = request;
  if (!pauses?.length) return request;
  return [0, ...pauses].map((from, at) => ({
    ...request,
    queries: queries.slice(from, pauses[at]),
    caller: at === 0 ? caller : null,
  }));
}

function without(queries: readonly JudgedQuery[], blamed: readonly JudgedQuery[]): JudgedQuery[] {
  // Both lists are mostly in one order, which spares a set.
  const rest: JudgedQuery[] = [];
  let next = 0;
  for (const query of queries) {
    if (query === blamed[next]) next++;
    else rest.push(query);
  }
  if (next === blamed.length) return rest;
  const others = new Set(blamed);
  return rest.filter((query) => !others.has(query));
}

function inOrder(queries: JudgedQuery[]): JudgedQuery[] {
  return queries.sort((a, b) => a.startMs - b.startMs);
}

/** For each caller, the requests that it sent to one endpoint, where there are several. */
function callersScenes(trace: JudgedTrace): Scene[] {
  const called = trace.requests.filter(({ caller }) => caller);
  if (called.length < 2) return [];
  return [...groupByKey(called, ({ caller }) => caller).values()]
    .flatMap((sent) => groupBy(sent, ({ service, endpoint }) => [service, endpoint]))
    .filter((members) => members.length > 1)
    .map((members) => {
      const queries = inOrder(members.flatMap((member) => member.queries));
      const request: JudgedRequest = { ...members[0], durationMs: members[0].caller?.durationMs ?? null, queries };
      return { trace, request, members };
    });
}

/** Findings that overlap each other cannot together waste more than their request took. */
function withinRequests(rulings: readonly Ruling[]): Ruling[] {
  return [...groupByKey(rulings, ({ scene }) => scene).values()].flatMap((together) => {
    const [{ requestMs }] = together;
    const total = sumOf(together, (ruling) => ruling.wastedMs);
    if (!requestMs || total <= requestMs) return together;
    return together.map((ruling) => ({ ...ruling, wastedMs: (ruling.wastedMs * requestMs) / total }));
  });
}
