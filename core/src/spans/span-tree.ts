import type { JudgedQuery } from '../findings/judged-query.js';
import type { SpanKey, SpanRow } from './span-row.js';
import { toQuery } from './to-query.js';

/** A span in its place in the trace. */
export interface SpanNode {
  readonly row: SpanRow;
  /** Undefined for a root, and where the parent is missing. */
  parent: SpanNode | undefined;
  /** Null also for the second span of a query that two instrumentations saw. */
  query: JudgedQuery | null;
  /** Whether the span holds SQL that ran, be it a query or its twin. */
  ranSql: boolean;
}

export const endUs = ({ row }: SpanNode): number => row.startUs + row.durationUs;

/** A full order, so that the same spans give the same findings in whatever order they come. */
function byStart(a: SpanRow, b: SpanRow): number {
  return (
    a.startUs - b.startUs ||
    b.durationUs - a.durationUs ||
    compare(a.spanId, b.spanId) ||
    compare(a.shape.service, b.shape.service) ||
    compare(a.text, b.text)
  );
}

function compare(a: string, b: string): number {
  return a === b ? 0 : a < b ? -1 : 1;
}

/** Each span once, in the order of their start. */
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

  for (const row of rows.toSorted(byStart)) {
    const known = find(row.key, row.shape.service);
    if (known?.row.shape.service === row.shape.service) continue;
    const node: SpanNode = { row, parent: undefined, query: null, ranSql: false };
    nodes.push(node);
    if (known) sharing.set(row.key, [...(sharing.get(row.key) ?? []), node]);
    else byKey.set(row.key, node);
  }
  for (const node of nodes) {
    const { row } = node;
    const parent = row.parent === null ? undefined : find(row.parent, row.shape.service);
    node.parent = parent === node ? undefined : parent;
    node.query = toQuery(row, node.parent?.row.shape);
    node.ranSql = node.query !== null;
  }
  return nodes;
}
