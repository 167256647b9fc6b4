import type { TraceSpan } from '../../query/load-trace.js';
import type { TraceTransaction } from '../../query/trace-transactions.js';

/** A span, or a transaction that is drawn as one. */
type Drawn = TraceSpan & Partial<Pick<TraceTransaction, 'gaps'>>;

/** One line of a waterfall: a span, or the spans of a loop. Times count from the start of the trace. */
export interface WaterfallRow {
  readonly depth: number;
  /** The first span. */
  readonly span: TraceSpan;
  readonly count: number;
  /** When each span ran. In a long loop, those too close together to be drawn apart are joined. */
  readonly stretches: readonly { readonly startMs: number; readonly endMs: number }[];
  /** A transaction's gaps between statements that are long enough to be drawn, and the sum of all gaps. */
  readonly gaps: WaterfallRow['stretches'];
  readonly idleMs: number | null;
  /** Sums over the spans. */
  readonly totalMs: number;
  readonly waitMs: number;
  readonly rows: number | null;
  readonly failed: number;
  readonly findingIds: readonly string[];
}

export interface Waterfall {
  readonly durationMs: number;
  readonly rows: readonly WaterfallRow[];
  /** The number of spans in the lines left out of a waterfall that is too long to read. */
  readonly omitted: number;
}

const MIN_FOLDED = 3;
const MAX_ROWS = 300;
const MAX_STRETCHES = 150;

/**
 * Lays spans out as a tree in which like siblings share a line, however they are interleaved. Their children are
 * pooled and folded in turn, so a loop spread over resolver spans or requests also takes a line or two.
 */
export function foldTrace(spans: readonly TraceSpan[], transactions: readonly TraceTransaction[] = []): Waterfall {
  const ordered = [...asSpans(transactions, spans), ...spans].sort(byStart);
  const origin = ordered[0]?.startMs ?? 0;
  const durationMs = ordered.reduce((end, span) => Math.max(end, span.startMs + span.durationMs - origin), 0);
  const ids = new Set(ordered.map(({ spanId }) => spanId));
  const children = groupBy(ordered, ({ parentSpanId }) => (parentSpanId && ids.has(parentSpanId) ? parentSpanId : ''));
  const placed = new Set<TraceSpan>();
  const rows: WaterfallRow[] = [];
  let omitted = 0;

  // This keeps a stack of its own, as a trace can be deeper than the call stack.
  function place(roots: readonly TraceSpan[]): void {
    const pending: { group: Group; depth: number }[] = [];
    const queue = (siblings: readonly TraceSpan[], depth: number): void => {
      const fresh = siblings.filter((span) => !placed.has(span));
      for (const span of fresh) placed.add(span);
      for (const group of fold(fresh).reverse()) pending.push({ group, depth });
    };
    queue(roots, 0);
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { group, depth } = next;
      const guilty = group.some(({ findingIds }) => findingIds.length > 0);
      if (rows.length < (guilty ? 2 * MAX_ROWS : MAX_ROWS)) rows.push(toRow(group, depth, origin, durationMs));
      else omitted += group.length;
      queue(group.flatMap(({ spanId }) => children.get(spanId) ?? []).sort(byStart), depth + 1);
    }
  }

  place(children.get('') ?? []);
  // Spans that are their own ancestors hang from no root.
  for (const span of ordered) if (!placed.has(span)) place([span]);
  return { durationMs, rows, omitted };
}

type Group = [Drawn, ...Drawn[]];

/** Turns transactions into spans for drawing. Each stands beside its BEGIN. */
function asSpans(transactions: readonly TraceTransaction[], spans: readonly TraceSpan[]): Drawn[] {
  const byId = new Map<string | null, TraceSpan>(
    transactions.length > 0 ? spans.map((span) => [span.spanId, span]) : [],
  );
  return transactions.flatMap(({ beginId, durationMs, outcome, gaps }) => {
    const begin = byId.get(beginId);
    if (!begin) return [];
    const name = { commit: 'transaction', rollback: 'transaction, rolled back', open: 'transaction, left open' }[
      outcome
    ];
    const spanId = `${beginId} transaction`;
    return { ...begin, spanId, name, kind: 'unspecified', durationMs, gaps, error: false, query: null, findingIds: [] };
  });
}

function byStart(a: TraceSpan, b: TraceSpan): number {
  return a.startMs - b.startMs || b.durationMs - a.durationMs;
}

function groupBy(spans: readonly TraceSpan[], keyOf: (span: TraceSpan) => string): Map<string, Group> {
  const groups = new Map<string, Group>();
  for (const span of spans) {
    const key = keyOf(span);
    const group = groups.get(key);
    if (group) group.push(span);
    else groups.set(key, [span]);
  }
  return groups;
}

function fold(siblings: readonly TraceSpan[]): Group[] {
  // Names such as `resolve users.17.items` count the turns of the loop.
  const likeness = ({ service, name, query }: TraceSpan): string =>
    JSON.stringify(query ? [service, query.fingerprint, query.origin] : [service, name.replace(/\b\d+\b/g, '0')]);
  return [...groupBy(siblings, likeness).values()]
    .flatMap((group): Group[] => (group.length >= MIN_FOLDED ? [group] : group.map((span) => [span])))
    .sort(([a], [b]) => byStart(a, b));
}

function toRow(group: Group, depth: number, origin: number, durationMs: number): WaterfallRow {
  const stretches: { startMs: number; endMs: number }[] = [];
  for (const span of group) {
    const startMs = span.startMs - origin;
    const endMs = startMs + span.durationMs;
    const last = stretches.at(-1);
    if (last && group.length > MAX_STRETCHES && startMs - last.endMs <= durationMs / MAX_STRETCHES)
      last.endMs = Math.max(last.endMs, endMs);
    else stretches.push({ startMs, endMs });
  }
  const counts = group.flatMap(({ query }) => query?.rows ?? []);
  const gaps = group.flatMap((span) => span.gaps ?? []);
  return {
    depth,
    span: group[0],
    count: group.length,
    stretches,
    gaps: gaps
      .filter(({ startMs, endMs }) => endMs - startMs > durationMs / MAX_STRETCHES)
      .map(({ startMs, endMs }) => ({ startMs: startMs - origin, endMs: endMs - origin })),
    idleMs: group[0].gaps ? gaps.reduce((sum, { startMs, endMs }) => sum + endMs - startMs, 0) : null,
    totalMs: group.reduce((sum, span) => sum + span.durationMs, 0),
    waitMs: group.reduce((sum, { query }) => sum + (query?.waitMs ?? 0), 0),
    rows: counts.length > 0 ? counts.reduce((sum, rows) => sum + rows) : null,
    failed: group.filter(({ error }) => error).length,
    findingIds: [...new Set(group.flatMap(({ findingIds }) => findingIds))],
  };
}
