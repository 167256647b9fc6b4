import type { JudgedTrace } from '../model/judged-query.js';
import { type NoticeKey, toNotice, UNUSABLE_SPAN } from '../model/notices.js';
import type { Notice, ReportSummary } from '../model/report.js';
import { jointWeight } from '../model/sampling.js';
import { Tallies, Tally } from '../model/tally.js';
import type { Thresholds } from '../rules/index.js';
import { groupBySite } from '../rules/support/queries.js';
import { busyMs } from '../rules/support/time.js';
import { type Use, usesIn } from '../rules/support/unread.js';
import type { SpanRow } from '../spans/span-row.js';
import type { SpanShape } from '../spans/span-shape.js';
import { toTrace } from '../spans/to-trace.js';
import { getOrInsert, sumOf } from '../support/collections.js';
import { roundMs } from '../support/numbers.js';
import { judgeTrace, type Violation } from './judge-trace.js';
import { addRequest, addRuns, durationsOf, type EndpointTallies, type StatementKey, totalOf } from './traffic.js';
import { tallyViolations, type VerdictKey } from './verdict-tallies.js';

/** A judgement has these parts, each of which is stored and read by itself. */
export const SECTIONS = ['verdicts', 'totals', 'endpoints', 'statements'] as const;
export type Section = (typeof SECTIONS)[number];

/** The sections that a report needs. */
export const REPORT_SECTIONS: readonly Section[] = ['verdicts', 'totals'];

/** What was seen of one service, as far as it is counted. */
export interface Totals {
  readonly traces?: number;
  readonly spans?: number;
  readonly queries?: number;
  /** The queries' time leaves out the waits for a connection. */
  readonly queryUs?: number;
  /** Requests and jobs that the service took. A script's root span is neither. */
  readonly served?: number;
}

/** All that is known about some traces once they are judged. Its size does not grow with the number of traces. */
export class Judgement {
  readonly verdicts = new Tallies<VerdictKey>();
  /** Each service has its totals. The key null counts the traces of all services. */
  readonly totals = new Tallies<string | null>();
  readonly endpoints: EndpointTallies = new Tallies();
  readonly statements = new Tallies<StatementKey>();

  constructor(
    private readonly thresholds: Thresholds,
    /** Statements and endpoints are summed only if they are among these. */
    readonly sections: readonly Section[] = REPORT_SECTIONS,
  ) {}

  /**
   * Judges the spans of one trace, which may come in any order, and some of them twice. A trace that is too large to
   * hold comes in parts, counted from 0.
   */
  addSpans(
    traceId: string,
    rows: readonly SpanRow[],
    part = 0,
  ): ReturnType<typeof toTrace> & { readonly violations: Violation[] } {
    const read = toTrace(traceId, rows);
    const seen = new Map<string, { traces: number; spans: number; served: number }>();
    for (const { row } of read.nodes) {
      const { service, notice, isRequest } = row.shape;
      const totals = getOrInsert(seen, service, () => ({ traces: Number(part === 0), spans: 0, served: 0 }));
      if (notice) this.addShape(row.shape, 1);
      else {
        totals.spans++;
        totals.served += Number(isRequest);
      }
    }
    const weightIn = (service: string | null): number => {
      const { requests } = read.trace;
      const own = service === null || seen.size === 1 ? requests : requests.filter((each) => each.service === service);
      if (own.length > 0) return jointWeight(own);
      return jointWeight(rows.flatMap(({ shape }) => (service === null || shape.service === service ? shape : [])));
    };
    for (const [service, totals] of seen) this.addTotals(service, totals, weightIn(service));
    if (part === 0) this.addTotals(null, { traces: 1 }, weightIn(null));
    if (part === 1) this.addNotice(rows[0]?.shape.service ?? null, { code: 'huge-trace', subject: '' }, 1);
    return { trace: read.trace, nodes: read.nodes, violations: this.addTrace(read.trace) };
  }

  /** Counts spans that have one shape, apart from any queries that they ran. */
  addShape({ service, notice, isRequest }: SpanShape, spans: number): void {
    this.addTotals(service, { spans: notice?.code === UNUSABLE_SPAN ? 0 : spans, served: isRequest ? spans : 0 });
    if (notice) this.addNotice(service, notice, notice.count * spans);
  }

  addTrace(trace: JudgedTrace): Violation[] {
    for (const request of trace.requests) {
      const { service, endpoint, durationMs, queries, weight = 1 } = request;
      const queryUs = sumOf(queries, (query) => Math.round(busyMs(query) * 1000));
      this.addTotals(service, { queries: queries.length, queryUs }, weight);
      for (const query of queries) {
        if (query.reads) for (const use of usesIn(query)) this.totals.of(service).count('uses', use);
      }
      if (endpoint !== null && durationMs !== null && this.sections.includes('endpoints')) {
        addRequest(this.endpoints, request, queryUs);
      }
      for (const runs of this.sections.includes('statements') ? groupBySite(queries) : []) {
        const [{ statement, system, origin }, rows, bytes] = [runs[0], totalOf(runs, 'rows'), totalOf(runs, 'bytes')];
        const durations = durationsOf(runs.map((run) => ({ durationMs: busyMs(run) })));
        const { version } = request;
        addRuns(this.statements, request, { statement, system, origin, durations, rows, bytes, version }, weight);
      }
    }
    const violations = judgeTrace(trace, this.thresholds);
    tallyViolations(this.verdicts, violations, this.thresholds);
    return violations;
  }

  addTotals(
    service: string | null,
    { traces = 0, spans = 0, queries = 0, queryUs = 0, served = 0 }: Totals,
    weight = 1,
  ): void {
    const tally = this.totals.of(service);
    tally.noteWeight(weight, traces + queries);
    tally.add('traces', traces, weight);
    tally.add('spans', spans);
    tally.add('queries', queries, weight);
    tally.add('queryTime', queryUs, weight);
    tally.add('served', served);
  }

  addNotice(service: string | null, { code, subject }: NoticeKey, count: number): void {
    this.totals.of(service).count('notices', { code, subject }, count);
  }

  /** Adds another judgement, and yields wherever it may be paused. */
  *merging(other: Judgement): Generator<void> {
    for (const section of this.sections) {
      for (const { key, tally } of other[section].all()) yield (this[section] as Tallies<unknown>).of(key).merge(tally);
    }
  }

  /** Sums up one service, or all of them. */
  summary(service?: string): ReportSummary {
    const tally = this.#totalsOf(service);
    const ofTraces = service ? tally : this.totals.of(null);
    return {
      spans: tally.sum('spans'),
      traces: ofTraces.sum('traces'),
      queries: tally.sum('queries'),
      queryTimeMs: tally.sumMs('queryTime'),
      ...(tally.isEstimated && {
        estimated: {
          traces: Math.round(ofTraces.estimate('traces')),
          queries: Math.round(tally.estimate('queries')),
          queryTimeMs: roundMs(tally.estimate('queryTime') / 1000),
        },
      }),
    };
  }

  notices(service?: string): Notice[] {
    return this.#totalsOf(service)
      .counted<NoticeKey>('notices')
      .map(({ item, value }) => toNotice(item, value));
  }

  serves(service: string): boolean {
    return this.#totalsOf(service).sum('served') > 0;
  }

  /** What the service's watched requests did with the fields of their results. */
  uses(service: string): Use[] {
    return (
      this.totals
        .find(service)
        ?.counted<Use>('uses')
        .map(({ item }) => item) ?? []
    );
  }

  services(): string[] {
    return this.totals.all().flatMap(({ key }) => key ?? []);
  }

  #totalsOf(service: string | undefined): Tally {
    if (service) return this.totals.find(service) ?? new Tally();
    return Tally.merge(this.totals.all().map(({ tally }) => tally));
  }
}
