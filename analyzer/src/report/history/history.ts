import {
  type Finding,
  groupByKey,
  idsOf,
  isSameAs,
  mainPlace,
  type Report,
  type SavedFinding,
  type Sighting,
  sumOf,
  toSaved,
} from '#core/index.js';
import { OTHER_ENDPOINTS } from '#core/model/name-limits.js';
import { versionsAt } from '#core/model/versions.js';
import type { AnnotatedReport, FindingHistory, PastFinding } from '../annotated-report.js';

export interface RememberedFinding extends PastFinding, Omit<SavedFinding, 'loop'> {
  /** What must still pass without the finding before it counts as resolved. */
  readonly awaited: { readonly endpoints: readonly string[]; readonly requests: number };
  /** How often it has come back after it was resolved. Earlier releases did not store this. */
  readonly regressions?: number;
}

export interface Traffic {
  readonly service: string;
  readonly endpoint: string;
  /** The requests that made queries and did not fail. */
  readonly requests: number;
  /** The requests that made no query and did not fail. */
  readonly withoutQueries?: number;
}

export interface ObservedWindow {
  readonly report: Report;
  /** The sightings, by finding id. */
  readonly sightings: ReadonlyMap<string, Sighting>;
  readonly traffic: readonly Traffic[];
  /** The services of which the report may lack findings. */
  readonly incomplete?: ReadonlySet<string>;
}

export interface Advanced {
  readonly report: AnnotatedReport;
  readonly remembered: readonly RememberedFinding[];
}

const FORGET_AFTER_MS = 90 * 86_400_000;
const MAX_REMEMBERED = 5000;
/** A finding that shows in at least one request in this many is resolved by a single clean one. */
const STEADY_GAP = 2;
/**
 * A window with few requests cannot tell how rare a finding is, and so may resolve it too soon. Each time that a
 * finding comes back, the least number of clean requests that it needs grows by this factor, until it stops flapping.
 */
const REGRESSION_FACTOR = 4;
/**
 * A request without queries may have been turned away, or have hidden that the database is down. But a cache can also
 * be the fix, so such requests count once a finding has been away this long, if others of the service have queries.
 */
const OUTAGE_MS = 86_400_000;

/** Takes the history one window further. Windows must come in order, and not overlap. */
export function advanceHistory(before: readonly RememberedFinding[], window: ObservedWindow): Advanced {
  const { report, sightings } = window;
  const earlier = new Set(before);
  const pastOf = pastFinder(before, report.findings);
  const queried = new TrafficIndex(window.traffic, ({ requests }) => requests);
  const served = new TrafficIndex(window.traffic, ({ requests, withoutQueries = 0 }) => requests + withoutQueries);
  const remembered: RememberedFinding[] = [];
  const resolved: PastFinding[] = [];

  const findings = report.findings.map((finding) => {
    const { id, rule, severity, title, service, endpoints, origin } = finding;
    const sighting = sightings.get(id) ?? { firstSeen: report.window.from, lastSeen: report.window.to, version: null };
    const pasts = pastOf(finding);
    const history = seenAgain(pasts[0]?.history, sighting);
    const regressions = (pasts[0]?.regressions ?? 0) + Number(history.status === 'regressed');
    const needed = cleanRequestsNeeded(timesInSample(finding), queried.requests(finding));
    // The endpoints that were folded have no names to wait for, and may never be folded again.
    const named = endpoints.filter((endpoint) => endpoint !== OTHER_ENDPOINTS);
    const awaited = {
      endpoints: named.length > 0 ? named : endpoints,
      requests: Math.max(needed, REGRESSION_FACTOR ** regressions),
    };
    const place = { origin, loop: finding.loop, ...versionsAt(mainPlace(finding), finding.versions) };
    remembered.push({
      ...toSaved(finding),
      rule,
      severity,
      title,
      service,
      endpoints,
      ...place,
      history,
      awaited,
      regressions,
    });
    for (const past of pasts) earlier.delete(past);
    return { ...finding, history };
  });

  // An ignored finding is still there, so it is not resolved. Nor is it news when the ignore is lifted.
  const ignored = new Set(report.ignored.flatMap(({ id, statementIds = [] }) => [id, ...statementIds]));
  const oldest = Date.parse(report.window.to) - FORGET_AFTER_MS;
  for (const past of earlier.values()) {
    if (Date.parse(past.history.lastSeen) < oldest) continue;
    if (past.history.status === 'resolved') {
      remembered.push(past);
      continue;
    }
    const isLongAway = Date.parse(report.window.from) - Date.parse(past.history.lastSeen) >= OUTAGE_MS;
    const traffic = isLongAway && queried.hasService(past.service) ? served : queried;
    const awaited =
      ignored.has(past.id) || window.incomplete?.has(past.service)
        ? past.awaited
        : {
            endpoints: past.awaited.endpoints.filter((endpoint) => !traffic.has(past.service, endpoint)),
            requests: Math.max(past.awaited.requests - traffic.requests(past), 0),
          };
    const gone = awaited.endpoints.length === 0 && awaited.requests === 0;
    const { awaited: _, regressions: _regressions, statements: _statements, ...known } = past;
    const history: FindingHistory = { ...past.history, status: gone ? 'resolved' : 'ongoing' };
    remembered.push({ ...past, history, awaited });
    if (gone) resolved.push({ ...known, history });
  }

  remembered.sort((a, b) => b.history.lastSeen.localeCompare(a.history.lastSeen));
  return { report: { ...report, findings, resolved }, remembered: remembered.slice(0, MAX_REMEMBERED) };
}

/**
 * Gives the remembered findings that a finding continues, the one that tells its history first. A loop continues all
 * that were kept of its statements. What one of `current` continues under its own id is no other's.
 */
export function pastFinder(
  remembered: readonly RememberedFinding[],
  current: readonly Finding[],
): (finding: Finding) => RememberedFinding[] {
  const ownIds = new Set(current.map(({ id }) => id));
  const entries = remembered.flatMap((past) => [past, ...(past.statements ?? [])].map(({ id }) => ({ id, past })));
  const byId = groupByKey(entries, ({ id }) => id);
  const isResolved = ({ history }: RememberedFinding): number => Number(history.status === 'resolved');
  return (finding) => {
    const isSame = isSameAs(finding);
    return [...new Set(idsOf(finding).flatMap((id) => byId.get(id)?.map(({ past }) => past) ?? []))]
      .filter((past) => past.id === finding.id || (!ownIds.has(past.id) && isSame(past)))
      .sort((a, b) => isResolved(a) - isResolved(b) || a.history.firstSeen.localeCompare(b.history.firstSeen));
  };
}

/** How a finding stands that was seen in any window, which may reach back into the history or past its end. */
export function currentHistory(past: FindingHistory | undefined, sighting: Sighting): FindingHistory {
  if (!past) return seenAgain(past, sighting);
  if (sighting.lastSeen <= past.lastSeen) return past;
  // The version that brought the finding back is known only once a scheduled report covers this time.
  if (past.status === 'resolved') return { ...past, status: 'regressed', lastSeen: sighting.lastSeen, version: null };
  return { ...past, lastSeen: sighting.lastSeen };
}

function seenAgain(past: FindingHistory | undefined, { firstSeen, lastSeen, version }: Sighting): FindingHistory {
  if (!past) return { status: 'new', firstSeen, lastSeen, version };
  if (past.status === 'resolved') return { status: 'regressed', firstSeen: past.firstSeen, lastSeen, version };
  return { ...past, status: 'ongoing', lastSeen };
}

/** How often a finding showed, without the requests that were recorded because they tripped. */
function timesInSample({ traces, estimated, counts }: Report['findings'][number]): number {
  if (!estimated || !counts) return traces;
  return Math.min(
    traces,
    sumOf(counts.occurrences, (each) => each.estimated?.sampleSize ?? each.requests),
  );
}

/**
 * One clean request says little about a finding that shows in one of ten, and it would flap between resolved
 * and regressed. After three times its usual gap, the chance that it merely did not show is 5%.
 */
function cleanRequestsNeeded(traces: number, requests: number): number {
  const gap = requests / Math.max(traces, 1);
  return gap > STEADY_GAP ? Math.ceil(3 * gap) : 1;
}

class TrafficIndex {
  private readonly services = new Map<string, Map<string, number>>();

  constructor(traffic: readonly Traffic[], countOf: (traffic: Traffic) => number) {
    for (const each of traffic) {
      const [{ service, endpoint }, requests] = [each, countOf(each)];
      if (requests === 0) continue;
      const counts = this.services.get(service) ?? new Map<string, number>();
      this.services.set(service, counts.set(endpoint, (counts.get(endpoint) ?? 0) + requests));
    }
  }

  hasService(service: string): boolean {
    return this.services.has(service);
  }

  has(service: string, endpoint: string): boolean {
    return this.services.get(service)?.has(endpoint) ?? false;
  }

  /** The number of requests to the finding's endpoints, or to its whole service if it has none. */
  requests({ service, endpoints }: Pick<Finding, 'service' | 'endpoints'>): number {
    const counts = this.services.get(service) ?? new Map<string, number>();
    const names = endpoints.length > 0 ? endpoints : [...counts.keys()];
    return names.reduce((sum, name) => sum + (counts.get(name) ?? 0), 0);
  }
}
