import {
  type CallPath,
  type CommonEvidence,
  type Measurement,
  type NPlusOneEvidence,
  parseStack,
} from '#core/index.js';
import type { Rule } from '../rules/rule.js';
import type { Details } from './details.js';
import { maskName, originOf, type SpanDetail, statementOf } from './span-detail.js';
import { type Choice, MAX_STACKS, type Tally } from './tallies.js';

/** What was measured of one finding, for its rule to draw the evidence from. */
export interface Measured {
  /** A query from the trace that wasted most. */
  readonly example: SpanDetail;
  /** The query with the largest result. */
  readonly largest: SpanDetail;
  readonly maxBusyMs: number;
  readonly meanBusyMs: number;
  /** The most, in any trace, of the queries' busy time over the time that they cover. */
  readonly overlap: number;
  readonly resolver: boolean;
  readonly valuesKnown: boolean;
  /** The distinct lengths of the group of runs, each with the rows of its feeder or else of the last list before it. */
  readonly lengths: readonly { readonly runs: number; readonly listRows: number; readonly fed: boolean }[];
  readonly tracesWithList: number;
  readonly feeder: { readonly span: SpanDetail; readonly rows: number } | null;
  readonly caller: NPlusOneEvidence['caller'];
}

const MAX_EXAMPLES = 3;

export function roundMs(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}

/** Merges the tallies of one finding, the one with the worst trace first. `example` is its worst query. */
export function measure(rule: Rule, example: SpanDetail, tallies: readonly Tally[], details: Details): Measurement {
  const sum = (of: (tally: Tally) => number): number => tallies.reduce((total, tally) => total + of(tally), 0);
  const most = (of: (tally: Tally) => number): number => tallies.reduce((max, tally) => Math.max(max, of(tally)), 0);
  const heaviest = (of: (tally: Tally) => Choice): { span: SpanDetail; weight: number } | undefined =>
    tallies
      .map(of)
      .sort(([a], [b]) => b - a)
      .flatMap(([weight, ...ref]) => {
        const span = details.span(ref);
        return span ? { span, weight } : [];
      })[0];

  const parent = details.parentOf(example);
  const orm = example.orm || parent?.orm;
  const part = (at: number): number => roundMs(sum(({ split }) => Math.max(split[at] ?? 0, 0)));
  const time = { waitMs: part(0), executeMs: part(1), transferMs: part(2), ormMs: part(3) };
  const common: CommonEvidence = {
    system: example.system || null,
    orm: orm ? { name: orm, call: example.ormCall || null } : null,
    stacks: stacksOf(tallies, details),
    totalMs: roundMs(sum(({ totalMs }) => totalMs)),
    requestMs: roundMs(sum(({ requestMs }) => requestMs)) || null,
    time: Object.values(time).some((ms) => ms > 0) ? time : null,
  };

  const queries = sum((tally) => tally.queries);
  const feeder = heaviest((tally) => tally.feeder);
  const request = heaviest((tally) => tally.request);
  const sender = request && details.parentOf(request.span);
  const senderRequest = sender && details.requestOf(sender);
  const measured: Measured = {
    example,
    largest: heaviest((tally) => tally.largest)?.span ?? example,
    maxBusyMs: roundMs(most(({ maxBusyMs }) => maxBusyMs)),
    meanBusyMs: roundMs(sum(({ busyMs }) => busyMs) / queries),
    overlap: most(({ overlap }) => overlap),
    resolver: tallies.some(({ resolver }) => resolver) || parent?.resolver === true,
    valuesKnown: tallies.every(({ valuesKnown }) => valuesKnown),
    lengths: [...new Map(tallies.flatMap(({ lengths }) => lengths).map((each) => [each.join(), each])).values()]
      .map(([runs, listRows, fed]) => ({ runs, listRows, fed: Boolean(fed) }))
      .sort((a, b) => a.runs - b.runs || a.listRows - b.listRows),
    tracesWithList: sum(({ tracesWithList }) => tracesWithList),
    feeder: feeder ? { span: feeder.span, rows: feeder.weight } : null,
    caller: sender
      ? { service: sender.service, endpoint: senderRequest ? maskName(senderRequest) : null, requests: request.weight }
      : null,
  };

  const { text, fingerprint } = statementOf(example);
  const examples = [...tallies.map(({ worst }) => worst), ...tallies.flatMap(({ latest }) => latest)].flatMap(
    ([, ...ref]) => details.span(ref) ?? [],
  );
  return {
    rule: rule.id,
    service: example.service,
    endpoints: endpointsOf(tallies),
    statement: text,
    fingerprint,
    origin: originOf(example),
    loop: null,
    traces: sum(({ traces }) => traces),
    queries,
    maxPerTrace: most(({ maxPerTrace }) => maxPerTrace),
    wastedMs: roundMs(sum(({ wastedMs }) => wastedMs)),
    evidence: rule.evidence(measured, common),
    examples: examples
      .filter((span, at) => examples.findIndex(({ traceId }) => traceId === span.traceId) === at)
      .slice(0, MAX_EXAMPLES)
      .map(({ traceId, spanId }) => ({ traceId, spanId, url: null })),
  } as Measurement;
}

export function endpointOf({ endpoint }: Pick<Tally, 'endpoint'>): string {
  return maskName({ name: endpoint, system: '' });
}

/** The most wasteful first. */
function endpointsOf(tallies: readonly Tally[]): string[] {
  const ranked = tallies.toSorted((a, b) => b.wastedMs - a.wastedMs || a.endpoint.localeCompare(b.endpoint));
  return [...new Set(ranked.map(endpointOf))].filter(Boolean);
}

function stacksOf(tallies: readonly Tally[], details: Details): CallPath[] {
  const queriesByPath = new Map<number, number>();
  for (const [queries, path] of tallies.flatMap(({ paths }) => paths)) {
    queriesByPath.set(path, (queriesByPath.get(path) ?? 0) + queries);
  }
  return [...queriesByPath]
    .flatMap(([path, queries]) => {
      const span = details.onPath(path);
      const origin = span && originOf(span);
      const stack = parseStack(span?.stack ?? '');
      const frames = stack.length === 0 && origin ? [origin] : stack;
      return frames.length > 0 ? { frames, queries } : [];
    })
    .sort((a, b) => b.queries - a.queries)
    .slice(0, MAX_STACKS);
}
