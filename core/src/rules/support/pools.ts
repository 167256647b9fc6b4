// These helpers serve the five rules on connections.
import type { HeldConnection, TimedPoolEvent } from '../../model/activity.js';
import type { CommonEvidence, ConnectionEvidence, PoolEvidence } from '../../model/finding.js';
import type { JudgedQuery, JudgedRequest } from '../../model/judged-query.js';
import { isInstalled, isSameOrigin, type Origin } from '../../model/origin.js';
import type { PoolSnapshot } from '../../model/pool.js';
import type { Tally } from '../../model/tally.js';
import { roleOfFile } from '../../model/test-code.js';
import { analyzeSql } from '../../sql/analyze-sql.js';
import { groupByKey, maxBy } from '../../support/collections.js';
import { verdictAbout } from './activities.js';
import type { Verdict } from './rule.js';

type PoolActivity = HeldConnection | TimedPoolEvent;

/** A request's connections. A connection's span is written again when more is known, so the longest version is kept. */
export function connectionsOf({ connections = [] }: JudgedRequest): HeldConnection[] {
  const spans = groupByKey(connections, ({ startMs }) => startMs).values();
  return Array.from(spans, (versions) => maxBy(versions, ({ durationMs }) => durationMs));
}

/**
 * Whether the line is the app's, and so can be mended. A dependency, such as a job queue, holds connections for its own
 * reasons.
 */
export function isAppLine(origin: Origin | null): boolean {
  return origin !== null && !isInstalled(origin);
}

/**
 * The events at the app's lines in its own transactions. A test may wrap any work in one, to roll it back. Where a
 * framework begins the transaction, the app can still send a query through it, but cannot move a call out of it.
 */
export function transactionEvents(request: JudgedRequest, type: 'idle' | 'outside'): TimedPoolEvent[] {
  const { poolEvents = [], suite, beginsInTestCode } = request;
  const isTests = ({ file }: Origin): boolean => suite !== undefined && /test|helper/.test(roleOfFile(file, suite));
  const counts = ({ takenAt }: TimedPoolEvent): boolean =>
    takenAt && isAppLine(takenAt) ? !isTests(takenAt) : type === 'outside' && !beginsInTestCode;
  const isInsideFramework = ({ framework, origin, takenAt }: TimedPoolEvent): boolean =>
    Boolean(framework) && isSameOrigin(origin, takenAt);
  return poolEvents.filter(
    (event) => event.type === type && isAppLine(event.origin) && counts(event) && !isInsideFramework(event),
  );
}

/**
 * Blames a line for what it did with a connection. The statement is only an illustration, and may differ from request to
 * request or be missing. So it is left out of the finding's identity.
 */
export function verdictOnLine(activity: PoolActivity, request: JudgedRequest, wastedShare: number): Verdict {
  const verdict = verdictAbout(
    activity,
    { ...request, queries: relatedQueries(activity, request.queries) },
    wastedShare,
  );
  const { statement, orm, system } = verdict.named;
  const named: JudgedQuery = {
    ...verdict.named,
    statement: { ...statement, fingerprint: analyzeSql('', 'unknown').fingerprint },
    system: system || (request.queries[0]?.system ?? ''),
    orm: activity.orm ?? orm,
    framework: activity.framework,
    ignored: activity.ignored,
    field: undefined,
    repetition: null,
  };
  return { ...verdict, named, queries: [named] };
}

function relatedQueries(activity: PoolActivity, queries: readonly JudgedQuery[]): readonly JudgedQuery[] {
  const { startMs, durationMs, origin } = activity;
  const isDuring = (query: JudgedQuery): boolean =>
    query.startMs <= startMs + durationMs && query.startMs + query.durationMs >= startMs;
  if (activity.kind === 'connection') {
    return queries.filter(
      (query) => isDuring(query) && (query.connection === activity.id || isSameOrigin(query.origin, origin)),
    );
  }
  if (activity.type === 'made')
    return queries.filter((query) => query.startMs >= startMs && /read|write/.test(query.statement.kind)).slice(0, 1);
  if (activity.type === 'idle') {
    const own = queries.filter((query) => query.connection === activity.connection);
    // A gap without a call has the line of the statement before it. Times are rounded, so its middle divides them.
    const before = own.filter((query) => query.startMs < startMs + durationMs / 2);
    return activity.call === null ? before.toSorted((a, b) => a.startMs - b.startMs).slice(-1) : own;
  }
  const during = queries.filter((query) => isDuring(query) && query.connection !== activity.connection);
  const own = during.filter(({ stack }) => stack.some((frame) => isSameOrigin(frame, origin)));
  // A nested transaction has its BEGIN at the line or in a helper, and its work further in.
  return during.filter((query) =>
    own.some((each) => each === query || (each.connection && each.connection === query.connection)),
  );
}

export function notePool(tally: Tally, { pool, driver }: PoolActivity): void {
  if (pool) tally.count('pools', pool);
  if (driver) tally.count('drivers', driver);
}

export function poolEvidence(tally: Tally, common: CommonEvidence): PoolEvidence {
  const most = (name: string): string | null => tally.counted<string>(name)[0]?.item ?? null;
  return { ...common, pool: most('pools'), driver: most('drivers') };
}

export function noteConnection(tally: Tally, activity: PoolActivity): void {
  const isEvent = activity.kind === 'pool-event';
  notePool(tally, activity);
  tally.count('takenAt', activity.takenAt);
  const { snapshot } = activity;
  if (snapshot) tally.rank('snapshots', snapshot.holds.length + snapshot.waits.length, snapshot);
  tally.rank('held', Math.round(isEvent ? activity.heldMs : activity.durationMs - activity.waitMs));
}

export function connectionEvidence(tally: Tally, common: CommonEvidence): ConnectionEvidence {
  const takenAt = tally.counted<Origin | null>('takenAt').find(({ item }) => item)?.item ?? null;
  const snapshot = tally.ranked<PoolSnapshot>('snapshots')[0]?.item ?? null;
  return { ...poolEvidence(tally, common), connection: { takenAt, heldMs: tally.most('held') }, snapshot };
}
