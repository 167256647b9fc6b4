// What the instrumentation tells of pools, and of transactions that wait. docs/connections.md describes the spans.
import { ATTR } from './attributes.js';
import type { Origin } from './origin.js';

/** The drivers whose connections are followed. These are the values of `querytap.driver`. */
export type DriverName = 'pg' | 'postgres.js' | 'neon' | 'mysql' | 'mysql2' | 'mariadb';

/** A shorter wait, or a shorter gap in a transaction with no known cause, gets no span. */
export const MIN_RECORDED_MS = 250;
export const MAX_HOLDERS = 8;
export const MAX_BARS = 40;

/**
 * What a line did while it held connections.
 * - `query`: it ran queries.
 * - `pool`: it waited in a transaction for another connection of the same pool.
 * - `call`: it waited in a transaction for an outgoing call.
 * - `idle`: it waited for something else.
 * - `leaked`: its request had ended.
 * - `dedicated`: it held them on purpose.
 */
export const HOLDER_STATES = ['query', 'pool', 'call', 'idle', 'leaked', 'dedicated'] as const;

/** A line that held connections of a full pool. */
export interface Holder {
  /** The line that took the connections. It is null for requests that were not sampled. */
  readonly origin: Origin | null;
  /** The most connections that the line held at once. */
  readonly connections: number;
  /** The longest time for which the line held a connection. */
  readonly heldMs: number;
  readonly state: (typeof HOLDER_STATES)[number];
  /** The line of the query or the call that it waited for. */
  readonly at: Origin | null;
  /** The line's latest read or write, masked. */
  readonly statement: string;
}

export type Hold = readonly [fromMs: number, toMs: number, holder: number];
export type Wait = readonly [fromMs: number, toMs: number, gaveUp: 0 | 1];

/** A pool during one wait, or one fault. Times count from the start of the snapshot. */
export interface PoolSnapshot {
  readonly size: number;
  readonly durationMs: number;
  /** The line that held most comes first. */
  readonly holders: readonly Holder[];
  readonly holds: readonly Hold[];
  readonly waits: readonly Wait[];
}

/** What every span about a connection or a pool may say. */
export interface PoolFacts {
  readonly pool: string | null;
  readonly driver: string | null;
  readonly orm: { readonly name: string; readonly call: string | null } | null;
  readonly framework?: string | undefined;
  readonly ignored: boolean;
  /** The line that took the connection. */
  readonly takenAt: Origin | null;
  /** Who held the pool, during a long wait or a fault. */
  readonly snapshot: PoolSnapshot | null;
}

/** A gap in a transaction, a query that left its transaction, or the making of a pool. */
export interface PoolEvent extends PoolFacts {
  readonly kind: 'pool-event';
  readonly type: 'idle' | 'outside' | 'made';
  /** These three describe the transaction. */
  readonly connection: string | null;
  readonly heldMs: number;
  readonly holdsLocks: boolean;
  /** The method and host of the call that an idle transaction waited for. */
  readonly call: string | null;
  readonly createdFor: 'request' | 'reload' | null;
}

/** Reads the event that a span's attributes tell of, if any. */
export function parsePoolEvent(text: (key: string) => string, facts: PoolFacts): PoolEvent | null {
  const createdFor = (['request', 'reload'] as const).find((each) => each === text(ATTR.createdFor)) ?? null;
  const type = createdFor
    ? 'made'
    : text(ATTR.outside) === 'true'
      ? 'outside'
      : text(ATTR.idle) === 'true'
        ? 'idle'
        : null;
  if (!type) return null;
  return {
    ...facts,
    kind: 'pool-event',
    type,
    connection: text(ATTR.connection) || null,
    heldMs: amount(Number(text(ATTR.heldMs))),
    holdsLocks: text(ATTR.holdsLocks) === 'true',
    call: text(ATTR.awaitedCall).slice(0, 200) || null,
    createdFor,
  };
}

/**
 * Parses a pool's snapshot. It gives null for JSON that was cut by a limit on attributes, or that is not a snapshot.
 */
export function parseSnapshot(json: string): PoolSnapshot | null {
  try {
    const { size, durationMs, holders, holds, waits } = JSON.parse(json) as PoolSnapshot;
    const lines = holders.slice(0, MAX_HOLDERS).map(readHolder);
    if (lines.length === 0) return null;
    return {
      size: amount(size),
      durationMs: amount(durationMs),
      holders: lines,
      holds: holds
        .slice(0, MAX_BARS)
        .flatMap(([from, to, line]): Hold[] =>
          Number.isInteger(line) && lines[line] ? [[amount(from), amount(to), line]] : [],
        ),
      waits: waits.slice(0, MAX_BARS).map(([from, to, gaveUp]): Wait => [amount(from), amount(to), gaveUp ? 1 : 0]),
    };
  } catch {
    return null;
  }
}

function readHolder({ origin, connections, heldMs, state, at, statement }: Holder): Holder {
  return {
    origin: readOrigin(origin),
    connections: amount(connections),
    heldMs: amount(heldMs),
    state: HOLDER_STATES.includes(state) ? state : 'idle',
    at: readOrigin(at),
    statement: typeof statement === 'string' ? statement : '',
  };
}

function readOrigin(origin: Origin | null): Origin | null {
  if (typeof origin?.file !== 'string') return null;
  const name = typeof origin.function === 'string' ? origin.function : null;
  return { file: origin.file, line: Number.isInteger(origin.line) ? origin.line : null, function: name };
}

function amount(value: unknown): number {
  return typeof value === 'number' && value > 0 ? Math.min(value, 1e12) : 0;
}
