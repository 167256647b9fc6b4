import type { RuleId } from '../model/finding.js';
import type { JudgedQuery, JudgedRequest, JudgedTrace } from '../model/judged-query.js';
import { jointWeight } from '../model/sampling.js';
import { ALL_RULES, type Thresholds } from '../rules/index.js';
import type { CheckContext, Rule, Verdict } from '../rules/support/rule.js';
import { wastedMs } from '../rules/support/time.js';
import { groupBy, groupByKey, sumOf } from '../support/collections.js';
import { withoutAliases } from './aliases.js';
import { TestedRequest } from './set-up.js';

/** A verdict, with the rule that gave it, the request that it is about, and the time that was wasted. */
export interface Violation {
  readonly rule: Rule<RuleId>;
  readonly verdict: Verdict;
  readonly context: CheckContext;
  readonly wastedMs: number;
  /** Whether the waste lies in test code. */
  readonly setUp: boolean;
}

const CHECKS = ALL_RULES.flatMap((rule) => rule.checks.map((check) => ({ rule, check }))).sort(
  (a, b) => a.check.rank - b.check.rank,
);
const ACTIVITY_RULES = ALL_RULES.filter((rule) => rule.checkActivities);

/** The queries of each request that no check has blamed yet. A request is absent until one of them is. */
type Unblamed = Map<JudgedRequest, readonly JudgedQuery[]>;

/** Applies every rule to each request of the trace. This is the only place where rules run. */
export function judgeTrace(whole: JudgedTrace, thresholds: Thresholds): Violation[] {
  const requests: JudgedRequest[] = [];
  const trace = { ...whole, requests };
  const own: CheckContext[] = [];
  const tested = new Map<JudgedRequest, TestedRequest>();
  let anyIgnored = false;
  for (const each of whole.requests) {
    for (const part of partsOf(withoutAliases(each))) {
      const test = part.suite && new TestedRequest(part, part.suite);
      const request = test?.request ?? part;
      requests.push(request);
      if (test) tested.set(request, test);
      if (test) for (const call of test.calls()) own.push({ trace, request, members: [call] });
      else if (request.queries.length > 0) own.push({ trace, request, members: [request] });
      anyIgnored ||= request.queries.some(({ ignored }) => ignored);
    }
  }
  const callers = requests.length > 1 ? callersContexts(trace) : [];
  const unblamed: Unblamed = new Map();
  // No check gets the queries that were only counted, though it can see them in their request.
  for (const {
    members: [member],
  } of own) {
    if (member.queries.some(({ counted }) => counted))
      unblamed.set(
        member,
        member.queries.filter(({ counted }) => !counted),
      );
  }
  const violations: Violation[] = [];
  const add = (rule: Rule<RuleId>, verdict: Verdict, context: CheckContext): void => {
    const setUp =
      !rule.blamesTestCode && tested.get(context.request)?.isSetUp(verdict, rule.blamesRepeats === true) === true;
    violations.push({ rule, verdict, context, wastedMs: wastedMs(verdict), setUp });
  };

  for (const { rule, check } of CHECKS) {
    for (const context of check.onCallers ? callers : own) {
      const queries =
        unblamed.size === 0 && tested.size === 0 ? context.request.queries : unblamedIn(context, unblamed);
      if (queries.length === 0) continue;
      const limits = thresholds[rule.id];
      // Queries inside ignore() make findings of their own, which reports list apart.
      const verdicts = anyIgnored
        ? [...groupByKey(queries, ({ ignored }) => ignored).values()].flatMap((some) =>
            check.find(some, limits, context),
          )
        : check.find(queries, limits, context);
      if (verdicts.length === 0) continue;
      for (const verdict of verdicts) add(rule, verdict, context);
      blame(context, verdicts, unblamed);
    }
  }
  for (const test of tested.values()) {
    const left = own.flatMap((context) => (context.request === test.request ? unblamedIn(context, unblamed) : []));
    violations.push(...repeatsOfTest(test, inOrder(left), trace, thresholds));
  }
  for (const rule of ACTIVITY_RULES) {
    for (const request of whole.requests) {
      const context: CheckContext = { trace, request, members: [request] };
      if (request.suite) tested.set(request, new TestedRequest(request, request.suite));
      for (const verdict of rule.checkActivities?.(request, thresholds[rule.id]) ?? []) add(rule, verdict, context);
    }
  }
  return violations.length > 0 ? withinRequests(violations) : violations;
}

/**
 * The violations that the test itself causes: what repeats only from one call to the next, or in a loop of test code.
 */
function repeatsOfTest(
  test: TestedRequest,
  unblamed: readonly JudgedQuery[],
  trace: JudgedTrace,
  thresholds: Thresholds,
): Violation[] {
  const context: CheckContext = { trace, request: test.original, members: [test.original] };
  let queries = unblamed.map((query) => test.originalOf(query)).filter(({ ignored }) => !ignored);
  return CHECKS.flatMap(({ rule, check }) => {
    if (!rule.blamesRepeats || check.onCallers || queries.length === 0) return [];
    const verdicts = check.find(queries, thresholds[rule.id], context);
    const blamed = verdicts.flatMap((verdict) => verdict.queries);
    queries = without(queries, blamed);
    return verdicts.map((verdict) => ({ rule, verdict, context, wastedMs: wastedMs(verdict), setUp: true }));
  });
}

function unblamedIn({ members }: CheckContext, unblamed: Unblamed): readonly JudgedQuery[] {
  const of = (member: JudgedRequest): readonly JudgedQuery[] => unblamed.get(member) ?? member.queries;
  return members.length === 1 ? of(members[0]) : inOrder(members.flatMap(of));
}

function blame({ members }: CheckContext, verdicts: readonly Verdict[], unblamed: Unblamed): void {
  const blamed =
    verdicts.length === 1 ? (verdicts[0] as Verdict).queries : verdicts.flatMap((verdict) => verdict.queries);
  const byMember = members.length > 1 ? new Set(blamed) : undefined;
  for (const member of members) {
    const before = unblamed.get(member) ?? member.queries;
    unblamed.set(member, byMember ? before.filter((query) => !byMember.has(query)) : without(before, blamed));
  }
}

function partsOf(request: JudgedRequest): JudgedRequest[] {
  const { queries, pauses, caller } = request;
  if (!pauses?.length) return [request];
  return [0, ...pauses].map((from, at) => ({
    ...request,
    queries: queries.slice(from, pauses[at]),
    caller: at === 0 ? caller : null,
  }));
}

function without(queries: readonly JudgedQuery[], blamed: readonly JudgedQuery[]): JudgedQuery[] {
  // Both lists are mostly in the same order, so no set is needed.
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

/** Joins the requests that one caller sent to one endpoint, where there are several. */
function callersContexts(trace: JudgedTrace): CheckContext[] {
  const called = trace.requests.filter(({ caller }) => caller);
  if (called.length < 2) return [];
  return [...groupByKey(called, ({ caller }) => caller).values()]
    .flatMap((sent) => groupBy(sent, ({ service, endpoint }) => [service, endpoint]))
    .filter((members) => members.length > 1)
    .map((members) => {
      const queries = inOrder(members.flatMap((member) => member.queries));
      const durationMs = members[0].caller?.durationMs ?? null;
      const request: JudgedRequest = { ...members[0], durationMs, weight: jointWeight(members), queries };
      return { trace, request, members };
    });
}

/** Scales down wasted times, since findings that overlap cannot together waste more than their request took. */
function withinRequests(violations: readonly Violation[]): Violation[] {
  return [...groupByKey(violations, ({ context }) => context).values()].flatMap((together) => {
    const requestMs = together[0].context.request.durationMs;
    const total = sumOf(together, (violation) => violation.wastedMs);
    if (!requestMs || total <= requestMs) return together;
    return together.map((violation) => ({ ...violation, wastedMs: (violation.wastedMs * requestMs) / total }));
  });
}
