import { RULES } from '../rules/index.js';
import type { RowSource } from './row-source.js';
import { DETAIL_COLUMNS, type SpanDetail } from './span-detail.js';
import type { SpanRef, Tally, TraceRef } from './tallies.js';

/** The few spans that the tallies point at. */
export interface Details {
  span(ref: SpanRef): SpanDetail | undefined;
  parentOf(span: SpanDetail): SpanDetail | undefined;
  onPath(path: number): SpanDetail | undefined;
  /** The last request of the span's service to start before it. */
  requestOf(span: SpanDetail): SpanDetail | undefined;
}

/** Keeps the parameters of one statement well within what a server takes in a URL. */
const TRACES_PER_LOOKUP = 2000;

interface Wanted {
  readonly trace: TraceRef;
  readonly span?: string;
  readonly path?: number;
  /** Also one request for each endpoint in the trace. */
  readonly requests?: boolean;
}

export async function loadDetails(source: RowSource, tallies: readonly Tally[]): Promise<Details> {
  const spans = new Map<string, SpanDetail>();
  const paths = new Map<number, SpanDetail>();
  const requests: SpanDetail[] = [];
  const find = (trace: string, span: string): SpanDetail | undefined => spans.get(`${trace}/${span}`);
  const load = async (wanted: readonly Wanted[]): Promise<void> => {
    for (let at = 0; at < wanted.length; at += TRACES_PER_LOOKUP) {
      for (const span of await lookUp(source, wanted.slice(at, at + TRACES_PER_LOOKUP))) {
        spans.set(`${span.traceKey}/${span.spanKey}`, span);
        if (span.kind === 'request') requests.push(span);
        else if (span.kind !== 'span') paths.set(span.pathKey, span);
      }
    }
  };

  await load(
    tallies.flatMap(({ rule, worst, latest, largest, feeder, request, paths }) => {
      const choices = [worst, ...latest, ...(RULES[rule]?.grouping ? [feeder, request] : [largest])];
      return [
        ...choices.flatMap(([, trace, span]) => (span ? { trace, span } : [])),
        // Each further trace costs a read, and most paths are in this one.
        ...paths.map(([, path]) => ({ trace: worst[1], path })),
        // The parent of a query is most often a request, and then needs no second look-up.
        { trace: worst[1], requests: true },
      ];
    }),
  );
  await load(
    tallies.flatMap((tally): Wanted[] => [
      ...tally.paths.flatMap(([, path, trace]) => (paths.has(path) ? [] : { trace, path })),
      // A parent tells who sent a request, and what other people's query spans leave out: the ORM, or a resolver.
      ...[tally.worst, tally.request].flatMap(([, trace, span]) => {
        const child = find(trace[0], span);
        if (!child || child.fingerprint || child.parentKey === '0') return [];
        if (child.kind !== 'request' && find(trace[0], child.parentKey)) return [];
        return { trace, span: child.parentKey, requests: child.kind === 'request' };
      }),
    ]),
  );

  return {
    span: ([[trace], span]) => find(trace, span),
    parentOf: ({ traceKey, parentKey }) => find(traceKey, parentKey),
    onPath: (path) => paths.get(path),
    requestOf: ({ traceKey, service, startMs }) =>
      requests
        .filter((each) => each.traceKey === traceKey && each.service === service && each.startMs <= startMs)
        .sort((a, b) => b.startMs - a.startMs)[0],
  };
}

function lookUp(source: RowSource, wanted: readonly Wanted[]): Promise<SpanDetail[]> {
  const traces = [...new Map(wanted.map(({ trace }) => [trace[0], trace])).values()];
  // A minute more at the start, for a parent that is neither a request nor a query.
  const minutes = `SELECT toDateTime(60 * arrayJoin(range(greatest(first - 1, 0), least(last, first + 1440) + 1))), trace
    FROM system.one
    ARRAY JOIN {traces: Array(UInt64)} AS trace, {firsts: Array(Int64)} AS first, {lasts: Array(Int64)} AS last`;
  const where = `(toStartOfMinute(Timestamp), TraceKey) IN (${minutes})
    AND (SpanKey IN {spans: Array(UInt64)} OR bitXor(TraceKey, PathKey) IN {paths: Array(UInt64)}
      OR (Kind = 'request' AND TraceKey IN {withRequests: Array(UInt64)}))`;
  const columns = `${DETAIL_COLUMNS}, if(SpanKey IN {spans: Array(UInt64)}, SpanKey, PlaceKey) AS sort`;
  return source.query<SpanDetail>(
    `SELECT * EXCEPT sort FROM ${source.onShards((rows) => `SELECT * FROM ${rows.skim(columns, where)}`)}
    ORDER BY startMs LIMIT 1 BY traceKey, pathKey, sort`,
    {
      traces: traces.map(([trace]) => BigInt(trace)),
      firsts: traces.map(([, first]) => first),
      lasts: traces.map(([, , last]) => last),
      spans: wanted.flatMap(({ span }) => (span ? BigInt(span) : [])),
      paths: wanted.flatMap(({ trace, path }) => (path === undefined ? [] : BigInt(trace[0]) ^ BigInt(path))),
      withRequests: wanted.flatMap(({ trace, requests }) => (requests ? BigInt(trace[0]) : [])),
    },
  );
}
