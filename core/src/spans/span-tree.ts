import type { JudgedQuery } from '../model/judged-query.js';
import { UNUSABLE_SPAN } from '../model/notices.js';
import { AMBIENT_ORMS } from './instrumentations.js';
import type { SpanKey, SpanRow } from './span-row.js';
import { toQuery } from './to-query.js';

/** A span in its place in the trace. */
export interface SpanNode {
  readonly row: SpanRow;
  /** The parent is undefined for a root, and where the parent's span is missing. */
  parent: SpanNode | undefined;
  /** The query is null if the span is no query, or repeats a query that another instrumentation recorded too. */
  query: JudgedQuery | null;
  /** Whether the span holds SQL that ran, be it a query or its twin. */
  ranSql: boolean;
}

export const endUs = ({ row }: SpanNode): number => row.startUs + row.durationUs;
export const serviceOf = ({ row }: SpanNode): string => row.shape.service;

/** A total order, so that the same spans give the same findings in whatever order they come. */
function byStart(a: SpanRow, b: SpanRow): number {
  return (
    a.startUs - b.startUs ||
    b.durationUs - a.durationUs ||
    compare(a.spanId, b.spanId) ||
    compare(a.shape.service, b.shape.service) ||
    compare(a.text, b.text) ||
    // An upgraded store can hold a span twice, of which only the later row has the weight.
    b.shape.weight - a.shape.weight
  );
}

/**
 * Sorts spans by their start. ClickHouse gives them in order, and exporters nearly so: only a parent comes after its
 * children.
 */
function inOrder(rows: readonly SpanRow[]): readonly SpanRow[] {
  let sorted = 1;
  while (sorted < rows.length && byStart(rows[sorted - 1] as SpanRow, rows[sorted] as SpanRow) <= 0) sorted++;
  if (sorted >= rows.length) return rows;
  const last = rows[sorted] as SpanRow;
  const onlyLastIsFirst = sorted === rows.length - 1 && byStart(last, rows[0] as SpanRow) < 0;
  return onlyLastIsFirst ? [last].concat(rows.slice(0, sorted)) : rows.toSorted(byStart);
}

function compare(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

/**
 * Drops the stand-ins for spans that also came whole. Zipkin may get a span in parts, of which only one has the time.
 */
function withoutNeedlessStandIns(rows: readonly SpanRow[]): readonly SpanRow[] {
  const isStandIn = ({ shape }: SpanRow): boolean => shape.notice?.code === UNUSABLE_SPAN;
  if (!rows.some(isStandIn)) return rows;
  const real = new Set(rows.flatMap((row) => (isStandIn(row) ? [] : `${row.shape.service} ${row.key}`)));
  return rows.filter((row) => !isStandIn(row) || !real.has(`${row.shape.service} ${row.key}`));
}

/** Builds the tree of a trace. It lists each span once, in the order of their start. */
export function buildTree(rows: readonly SpanRow[]): SpanNode[] {
  const nodes: SpanNode[] = [];
  const byKey = new Map<SpanKey, SpanNode>();
  // Where a client and a server share one id, each service has a span of its own under it.
  const sharing = new Map<SpanKey, SpanNode[]>();
  const find = (key: SpanKey, service: string): SpanNode | undefined => {
    const node = byKey.get(key);
    if (!node || node.row.shape.service === service) return node;
    return sharing.get(key)?.find((other) => other.row.shape.service === service) ?? node;
  };
  const orms = new Map<string, JudgedQuery['orm']>();

  for (const row of inOrder(withoutNeedlessStandIns(rows))) {
    const known = find(row.key, row.shape.service);
    if (known?.row.shape.service === row.shape.service) continue;
    const node: SpanNode = { row, parent: undefined, query: null, ranSql: false };
    nodes.push(node);
    const { orm, service } = row.shape;
    if (orm && AMBIENT_ORMS.has(orm.name)) orms.set(service, orm);
    if (known) sharing.set(row.key, [...(sharing.get(row.key) ?? []), node]);
    else byKey.set(row.key, node);
  }
  for (const node of nodes) {
    const { row } = node;
    const parent = row.parent === null ? undefined : find(row.parent, row.shape.service);
    node.parent = parent === node ? undefined : parent;
    // PHP's instrumentations put the SQL on the span that prepared it, and link each run to that.
    const linked =
      row.link !== null && !row.text && row.shape.role === 'execute'
        ? find(row.link, row.shape.service)?.row
        : undefined;
    const text = linked?.shape.role === 'beside' && row.shape.system !== '' ? linked.text : '';
    const orm = orms.size > 0 ? orms.get(row.shape.service) : null;
    node.query = toQuery(text ? { ...row, text } : row, node.parent?.row.shape, orm);
    node.ranSql = node.query !== null;
  }
  for (const { row, parent } of nodes) {
    if (row.shape.reads && parent?.query) parent.query = { ...parent.query, reads: row.shape.reads };
  }
  return nodes;
}
