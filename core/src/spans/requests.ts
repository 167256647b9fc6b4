import { BATCHING_CLIENT, type Caller, type JudgedQuery, type JudgedRequest } from '../model/judged-query.js';
import { getOrInsert, groupByKey } from '../support/collections.js';
import { toActivity } from './activities.js';
import { findPauses, showsWork } from './pauses.js';
import { endUs, type SpanNode, serviceOf } from './span-tree.js';

/** Clocks and rounding may put a span this far outside the request that it belongs to. */
const SLACK_US = 1000;
/** How many earlier requests are looked at to find one that was still running. */
const MAX_LOOK_BACK = 200;

type OpenRequest = JudgedRequest & { readonly queries: JudgedQuery[] };

const isWork = (node: SpanNode): boolean => showsWork(node) || node.row.shape.activity !== null;

/**
 * Whether the span is a server's, a consumer's or a job's span, or a root that is neither a query nor a call to
 * somebody else.
 */
export function isRequest({ row, ranSql }: SpanNode): boolean {
  return !ranSql && (row.shape.isRequest || (row.parent === null && row.shape.kind !== 'client'));
}

/**
 * Whether a server span only repeats its parent. Next.js, for one, opens a server span of its own inside the HTTP
 * server's.
 */
function repeatsParent({ row: { shape }, parent }: SpanNode): boolean {
  const outer = parent?.row.shape;
  return (
    shape.kind === 'server' && outer?.kind === 'server' && outer.service === shape.service && outer.name === shape.name
  );
}

/**
 * The weight of the request that a span opens. A request within another, such as a GraphQL operation, is recorded
 * whenever that one trips.
 */
function weightAt(span: SpanNode): number {
  let at = span;
  // Parents can run in a circle.
  for (let steps = 0; steps < MAX_LOOK_BACK && at.parent && serviceOf(at.parent) === serviceOf(at); steps++) {
    if (at.row.shape.isRequest && at.row.shape.kind !== 'internal' && !repeatsParent(at)) break;
    at = at.parent;
    if (at.row.shape.weight === 0) return 0;
  }
  return span.row.shape.weight;
}

/** Sorts the queries of a trace into the requests that made them. Requests without queries are there too. */
export function toRequests(nodes: readonly SpanNode[]): JudgedRequest[] {
  const only = onlyRequest(nodes);
  if (only) return [only];
  const tree = new RequestTree(nodes);
  const work = new Map<OpenRequest, SpanNode[]>();
  for (const node of nodes) {
    if (!isWork(node)) continue;
    const request = tree.requestOf(node);
    if (node.query) request.queries.push(node.query);
    const known = work.get(request);
    if (known) known.push(node);
    else work.set(request, [node]);
  }
  const repeated = nodes.filter(repeatsParent).map(({ parent }) => parent);
  for (const outer of repeated)
    if (outer && tree.requests.get(outer)?.queries.length === 0) tree.requests.delete(outer);
  return [...tree.requests].flatMap(([key, request]) => {
    const span = typeof key === 'string' ? undefined : key;
    const own = work.get(request) ?? [];
    // A request that waits for ever has no span yet, and may have sent no query.
    const hasWaited = own.some(({ row }) => row.shape.activity?.kind === 'connection');
    return span || request.queries.length > 0 || hasWaited ? withWork(request, span, own) : [];
  });
}

/** A shortcut for most traces, which are one request of one service with all else linked to it, and need no tree. */
function onlyRequest(nodes: readonly SpanNode[]): JudgedRequest | undefined {
  const [root] = nodes;
  if (!root || root.parent || !isRequest(root)) return undefined;
  const queries: JudgedQuery[] = [];
  const work: SpanNode[] = [];
  for (const node of nodes) {
    // Each parent starts before its child, so no links run in a circle.
    const isLinked = node.parent === root || (node.parent && node.parent.row.startUs < node.row.startUs);
    if (node !== root && (!isLinked || isRequest(node) || serviceOf(node) !== serviceOf(root))) return undefined;
    if (node.query) queries.push(node.query);
    if (isWork(node)) work.push(node);
  }
  const { shape, durationUs } = root.row;
  const { service, version, name, weight, testing } = shape;
  return withWork(
    { service, version, endpoint: name, durationMs: durationUs / 1000, caller: null, weight, ...testing, queries },
    root,
    work,
  );
}

const isFailedQuery = ({ query, row }: SpanNode): boolean => row.failed && query !== null;

/** Adds the request's failure, pauses, connections and calls, where it has any. */
function withWork(bare: JudgedRequest, span: SpanNode | undefined, work: readonly SpanNode[]): JudgedRequest {
  const request = span?.row.failed || work.some(isFailedQuery) ? { ...bare, failed: true } : bare;
  const onlyQueries = work.length === request.queries.length;
  const pauses = request.queries.length < 2 ? [] : findPauses(span, onlyQueries ? work : work.filter(showsWork));
  const paused = pauses.length > 0 ? { ...request, pauses } : request;
  if (onlyQueries) return paused;
  const activities = work.flatMap((node) => toActivity(node) ?? []);
  const connections = activities.filter((activity) => activity.kind === 'connection');
  const poolEvents = activities.filter((activity) => activity.kind === 'pool-event');
  return { ...paused, connections, poolEvents, calls: activities.filter((activity) => activity.kind === 'call') };
}

class RequestTree {
  /** A request's key is its span. Queries whose request is unknown are keyed by whatever they have in common. */
  readonly requests = new Map<SpanNode | string, OpenRequest>();
  readonly #tops = new Map<SpanNode, SpanNode>();
  readonly #callers = new Map<SpanNode | string, Caller>();
  readonly #batches = new Map<SpanNode, Caller>();
  readonly #spansByService: Map<string, SpanNode[]>;
  readonly #isOneService: boolean;

  constructor(nodes: readonly SpanNode[]) {
    const spans = nodes.filter(isRequest);
    this.#spansByService = groupByKey(spans, serviceOf);
    this.#isOneService = nodes.every((node) => serviceOf(node) === serviceOf(nodes[0] as SpanNode));
    for (const span of spans)
      this.#open(span, span, span.row.shape.name, span.row.durationUs / 1000, this.#callerOf(span));
  }

  requestOf(node: SpanNode): OpenRequest {
    const top = this.#topOf(node);
    const linked = this.requests.get(top);
    if (linked) return linked;

    // A link is missing, so time decides.
    const running = this.#runningAt(top);
    const [only] = running;
    if (only && running.length === 1) return this.requests.get(only) as OpenRequest;
    const service = serviceOf(node);
    // In a script's trace, whose root has yet to end, all queries belong together. Elsewhere only those under one
    // missing span surely do, and to join more would make a loop of many requests.
    const together = this.#isOneService && this.#spansByService.size === 0;
    const key = JSON.stringify([service, together ? null : top.row.parent]);
    const names = new Set(running.map(({ row }) => row.shape.name));
    return (
      this.requests.get(key) ??
      this.#open(key, node, names.size === 1 ? (only?.row.shape.name ?? null) : null, null, null)
    );
  }

  #open(
    key: SpanNode | string,
    node: SpanNode,
    endpoint: string | null,
    durationMs: number | null,
    caller: Caller | null,
  ): OpenRequest {
    const { row } = node;
    const request = {
      service: row.shape.service,
      version: row.shape.version,
      endpoint,
      durationMs,
      caller,
      weight: weightAt(node),
      ...row.shape.testing,
      queries: [],
    };
    this.requests.set(key, request);
    return request;
  }

  /** The nearest request at or above the span, or else the highest span of its service that links lead to. */
  #topOf(node: SpanNode): SpanNode {
    const { parent } = node;
    if (parent && !isRequest(node) && isRequest(parent) && serviceOf(parent) === serviceOf(node)) return parent;
    const passed: SpanNode[] = [];
    let at = node;
    while (!this.#tops.has(at)) {
      // This is noted at once, so that a cycle of parents ends the search.
      this.#tops.set(at, at);
      passed.push(at);
      if (isRequest(at) || !at.parent || serviceOf(at.parent) !== serviceOf(at)) break;
      at = at.parent;
    }
    const top = this.#tops.get(at) as SpanNode;
    for (const each of passed) this.#tops.set(each, top);
    return top;
  }

  /** The requests of the span's service that were running when it started, without those that hold another of them. */
  #runningAt(node: SpanNode): SpanNode[] {
    const spans = this.#spansByService.get(serviceOf(node)) ?? [];
    const { startUs } = node.row;
    let [low, high] = [0, spans.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((spans[middle] as SpanNode).row.startUs <= startUs + SLACK_US) low = middle + 1;
      else high = middle;
    }
    const near = spans.slice(Math.max(low - MAX_LOOK_BACK, 0), low).filter((span) => endUs(span) + SLACK_US >= startUs);
    const exact = near.filter((span) => span.row.startUs <= startUs && endUs(span) >= startUs);
    const running = exact.length > 0 ? exact : near;
    if (running.length < 2) return running;
    const outer = new Set(running.map(({ parent }) => parent && this.#topOf(parent)));
    return running.filter((span) => !outer.has(span));
  }

  /**
   * The request that sent this one. Only a request that came over the network has a caller who could have sent one for
   * all.
   */
  #callerOf(request: SpanNode): Caller | null {
    const { parent } = request;
    if (!parent) return null;
    if (request.row.shape.kind !== 'server') return this.#batchOf(request, this.#topOf(parent));
    if (serviceOf(parent) === serviceOf(request) && parent.row.shape.kind !== 'client') return null;
    const top = this.#topOf(parent);
    const running = isRequest(top) ? [top] : this.#runningAt(top).filter((span) => span !== request);
    const sender = running.length === 1 ? running[0] : undefined;
    const key = sender ?? (top.row.parent === null ? serviceOf(top) : JSON.stringify([serviceOf(top), top.row.parent]));
    const caller = this.#callers.get(key) ?? {
      service: serviceOf(parent),
      endpoint: sender?.row.shape.name ?? null,
      durationMs: sender ? sender.row.durationUs / 1000 : null,
    };
    this.#callers.set(key, caller);
    return caller;
  }

  /** The calls that one HTTP request carries share a caller. */
  #batchOf(call: SpanNode, carrier: SpanNode): Caller | null {
    const { shape, durationUs } = carrier.row;
    const isCarried =
      call.row.shape.kind === 'internal' && shape.kind === 'server' && call.row.startUs <= endUs(carrier);
    if (!isCarried) return null;
    return getOrInsert(this.#batches, carrier, () => ({
      service: BATCHING_CLIENT,
      endpoint: shape.name,
      durationMs: durationUs / 1000,
    }));
  }
}
