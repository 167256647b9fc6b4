// What is known of a pool and of its checkouts. The two refer to each other, and so share a file.
import type { Attributes } from '@opentelemetry/api';
import { ATTR } from '#core/model/attributes.js';
import { type DriverName, MIN_RECORDED_MS } from '#core/model/pool.js';
import type { Statement } from '#core/sql/statement.js';
import type { QuerySite } from '../../origin/query-site.js';
import { now } from '../../support/builtins.js';
import { roundMs } from '../query-clock.js';
import type { Server } from '../span-attributes.js';
import type { Creation } from './creation.js';
import type { ExternalCall } from './external-call.js';
import { Requester } from './requester.js';

export interface PoolSettings {
  readonly driver: DriverName;
  /** The most connections that it opens. Any value but a number above 0 stands for no limit. */
  readonly size: unknown;
  /** True if a single query shares a connection with others, and so holds none. */
  readonly pipelines?: boolean;
}

/** A query that the pool runs by itself, and that has no checkout yet. These are linked in the order of their start. */
export interface BriefQuery {
  readonly askedMs: number;
  earlier: BriefQuery | undefined;
  later: BriefQuery | undefined;
  /** Gives it a checkout. */
  follow(): void;
}

/** A query that has lasted this long gets its checkout, well before a wait for it is worth a span. */
const BRIEF_MS = MIN_RECORDED_MS / 2;
/** A pool whose queue is longer than this has later checkouts go unseen. */
const MAX_OPEN = 10_000;
/** A stack costs a short transaction a twentieth more. So a pool without a fault takes only this many. */
const MAX_STACKS = 1000;
const MAX_RECENT = 100;
const MAX_NAMES = 1000;
/** Names are part of what a store groups queries by, so a server has only this many. */
const MAX_NAMES_OF_SERVER = 9;

const namesGiven = new Map<string, number>();

/** What querytap knows of one pool of a driver or a library. */
export class Pool {
  readonly driver: DriverName;
  readonly size: number;
  readonly pipelines: boolean;
  /** The checkouts that wait for a connection or hold one, the oldest first. */
  readonly open = new Set<CheckoutState>();
  /** The latest checkouts that ended while others waited. */
  readonly recent: CheckoutState[] = [];
  held = 0;
  /** The name is known from the first query on. */
  name: string | undefined;
  /** True once the app has asked the pool to close. */
  isEnding = false;
  /** True once a request has waited long. From then on, holders get their line even if they are not sampled. */
  wasExhausted = false;
  /** How many more checkouts take a stack of their own in production. Any sign of a fault lifts the limit. */
  stacksLeft = MAX_STACKS;
  isSwept = false;
  private firstBrief: BriefQuery | undefined;
  private lastBrief: BriefQuery | undefined;
  private lastFullMs = Number.NEGATIVE_INFINITY;

  constructor(
    { driver, size, pipelines = false }: PoolSettings,
    readonly creation?: Creation,
  ) {
    this.driver = driver;
    this.size = Number(size) > 0 ? Number(size) : Number.POSITIVE_INFINITY;
    this.pipelines = pipelines;
  }

  /** From now on, each checkout that is sampled takes its stack. */
  keepTakingStacks(): void {
    this.stacksLeft = Number.POSITIVE_INFINITY;
  }

  get isIdle(): boolean {
    return this.open.size === 0 && !this.firstBrief;
  }

  addBrief(query: BriefQuery): void {
    query.earlier = this.lastBrief;
    if (this.lastBrief) this.lastBrief.later = query;
    else this.firstBrief = query;
    this.lastBrief = query;
  }

  removeBrief(query: BriefQuery): void {
    const { earlier, later } = query;
    if (earlier) earlier.later = later;
    else this.firstBrief = later;
    if (later) later.earlier = earlier;
    else this.lastBrief = earlier;
    query.earlier = query.later = undefined;
  }

  /** Gives checkouts to the queries that have not been brief after all. Call it before the pool's state is read. */
  followLasting(nowMs: number): void {
    for (let query = this.firstBrief; query && nowMs - query.askedMs >= BRIEF_MS; query = this.firstBrief) {
      this.removeBrief(query);
      query.follow();
    }
  }

  hasRoom(): boolean {
    return this.open.size < MAX_OPEN;
  }

  isFull(): boolean {
    return this.held >= this.size;
  }

  /** Whether all connections were held at some time from `ms` on. */
  wasFullSince(ms: number): boolean {
    return this.isFull() || this.lastFullMs >= ms;
  }

  remove(checkout: CheckoutState, wasHeld: boolean, nowMs: number): void {
    this.followLasting(nowMs);
    if (!this.open.delete(checkout)) return;
    if (wasHeld) {
      if (this.isFull()) this.lastFullMs = nowMs;
      this.held--;
    }
    if (this.open.size > this.held) {
      if (this.recent.push(checkout) > MAX_RECENT) this.recent.shift();
    }
  }

  /** Names the pool as OpenTelemetry suggests. A second pool of one database gets `#2` after that. */
  nameAfter({ address, port, namespace }: Server): string {
    const server = address ? `${address}:${port}/${namespace ?? ''}` : this.driver;
    if (namesGiven.size >= MAX_NAMES) namesGiven.clear();
    const number = Math.min((namesGiven.get(server) ?? 0) + 1, MAX_NAMES_OF_SERVER);
    namesGiven.set(server, number);
    this.name = number > 1 ? `${server} #${number}` : server;
    return this.name;
  }
}

/** What other code needs of an open transaction. `Transaction` describes these. */
export interface OpenTransaction {
  isAlone: boolean;
  pendingExternalCall(): ExternalCall | undefined;
  latestExternalCall(): ExternalCall | undefined;
  reportOutside(external: ExternalCall, nowMs: number): void;
}

/** One use of a connection, from the request for it until it goes back. Without a pool, it is one transaction. */
export abstract class CheckoutState {
  askedMs: number;
  grantedMs: number | undefined;
  endedMs: number | undefined;
  /** The checkout's number among the connections of its request. It is 0 while it is only borrowed for one query. */
  number = 0;
  transaction: OpenTransaction | undefined;
  /** How many queries are under way on it. */
  running = 0;
  /** When it was given, or when a query last started or ended on it. */
  activeMs: number;
  /** The latest read or write, and where it was sent from. */
  statement: Statement | undefined;
  statementSite: QuerySite | undefined;
  /** True if it is held on purpose: it listens, holds an advisory lock or a job, or serves other requests too. */
  isDedicated = false;
  /** True if it took no stack, to save the time. */
  skippedStack = false;
  /** True if a library's call that took no stack has asked for it. */
  isForLibrary = false;
  /** True if the library gives it back by itself. */
  isManaged = false;
  /** True if its span is to be written when it goes back. */
  needsSpan = false;
  /** True once a span has said that it did not go back. */
  isReportedAsLeak = false;
  /** True if it went back to its pool in the middle of a transaction. */
  leftOpen = false;
  wasRefused = false;
  lastFailed = false;
  /** Who held the pool while it waited, as the JSON of a `PoolSnapshot`. */
  snapshot: string | undefined;
  /** The latest external call that its transaction has waited long for. */
  waitedFor: ExternalCall | undefined;
  /** How long it has been held without a query under way. */
  protected idleMs = 0;

  constructor(
    readonly pool: Pool | undefined,
    readonly driver: DriverName,
    waitedMs: number,
    readonly requester = new Requester(),
  ) {
    this.activeMs = now();
    this.askedMs = this.activeMs - waitedMs;
  }

  get isHeld(): boolean {
    return this.grantedMs !== undefined && this.endedMs === undefined;
  }

  /** Whether a connection that has gone back ran no query for most of the time that it was held. */
  get isMostlyIdle(): boolean {
    return 2 * this.idleMs > (this.endedMs ?? 0) - (this.grantedMs ?? 0) && this.number > 0;
  }

  /** The attributes that all spans about this connection have. */
  facts(): Attributes {
    return { [ATTR.connection]: this.number, [ATTR.pool]: this.pool?.name, [ATTR.driver]: this.driver };
  }

  /** The attributes that its span gains if it is leaked. */
  protected abstract leakFacts(nowMs: number): Attributes;

  /** Writes its span as things stand. A later span of the same checkout takes the place of an earlier one. */
  writeSpan(nowMs: number, isLeak = false): void {
    this.isReportedAsLeak = isLeak;
    this.needsSpan = true;
    const isFault = isLeak || this.leftOpen;
    if (isFault) this.pool?.keepTakingStacks();
    const attributes = {
      ...this.requester.origin(),
      ...this.facts(),
      [ATTR.takenAt]: this.requester.readSite()?.stack.text || undefined,
      [ATTR.waitMs]: roundMs((this.grantedMs ?? nowMs) - this.askedMs),
      [ATTR.unreleased]: isLeak || undefined,
      [ATTR.leftOpen]: this.leftOpen || (isLeak && this.transaction !== undefined) || undefined,
      [ATTR.refused]: (this.snapshot !== undefined && this.wasRefused) || undefined,
      [ATTR.holders]: this.snapshot,
      ...(isFault && this.leakFacts(nowMs)),
    };
    this.requester.write({ name: 'connection', startMs: this.askedMs, endMs: nowMs, attributes });
  }
}
