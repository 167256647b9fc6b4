import type { Config } from '../config/config.js';
import { reasonToIgnore } from '../config/ignore.js';
import type { Finding, Measurement } from '../findings/finding.js';
import { findingId } from '../findings/ids.js';
import type { IgnoredFinding } from '../findings/report.js';
import { groupBy, groupByKey, type Some } from '../group-by.js';
import { ruleOf } from '../rules/index.js';
import { type Tallies, Tally } from '../tally.js';
import { type FindingOptions, rankFindings, toFinding } from './to-finding.js';
import { type Cause, commonEvidence, examplesIn, statementsIn, type VerdictKey } from './verdict-tallies.js';

/** What one finding was found to do at one endpoint. */
export interface FindingPart {
  readonly key: VerdictKey;
  readonly tally: Tally;
}

export interface Conclusion {
  readonly findings: Finding[];
  readonly ignored: IgnoredFinding[];
  /** What each finding was drawn from, by its id. */
  readonly parts: ReadonlyMap<string, Some<FindingPart>>;
}

export interface ConcludeOptions extends Pick<Config, 'ignore'> {
  /** Narrows the findings to one service, or to what they do at one endpoint. */
  readonly service?: string | undefined;
  readonly endpoint?: string | undefined;
  /** Given in the app's own process, whose findings name no service: the name under which reports know the app. */
  readonly appName?: string;
}

const IGNORED_IN_CODE = 'The queries ran inside ignore().';

/** Turns tallies into findings, and sets aside those that are ignored. */
export function conclude(verdicts: Tallies<VerdictKey>, options: ConcludeOptions): Conclusion {
  const { service, endpoint, appName, ignore } = options;
  const causes = groupBy(verdicts.all(), ({ key }) => [key.cause]);
  const idOf = ({ file, function: name, ...cause }: Cause): string =>
    findingId({ ...cause, origin: file === null ? null : { file, function: name, line: null } });
  const sharingId = groupByKey(causes, ([{ key }]) => idOf(key.cause));
  const kept = new Map<Finding, Some<FindingPart>>();
  const ignored: Finding[] = [];
  const reasons = new Map<Finding, string>();

  for (const all of causes) {
    const { cause } = all[0].key;
    const parts = all.filter(
      ({ key }) => (!service || cause.service === service) && (!endpoint || key.endpoint === endpoint),
    );
    if (parts.length === 0) continue;
    const isShared = (sharingId.get(idOf(cause))?.length ?? 0) > 1;
    const how = { variant: isShared ? (cause.variant ?? undefined) : undefined, inProcess: appName !== undefined };
    // Part by part, so that what an ignored endpoint wastes does not count for the others.
    const why = parts.map((part) => {
      if (part.key.ignored) return IGNORED_IN_CODE;
      if (ignore.length === 0) return null;
      const asReported = appName === undefined ? cause : { ...cause, service: appName };
      return reasonToIgnore(findingOf(asReported, [part], how), ignore);
    });
    const wanted = parts.filter((_, at) => why[at] === null) as [FindingPart];
    if (wanted.length > 0) kept.set(findingOf(cause, wanted, how), wanted);
    else {
      const finding = findingOf(cause, parts, how);
      ignored.push(finding);
      reasons.set(finding, [...new Set(why)].join('; '));
    }
  }

  const findings = rankFindings(withoutHidden([...kept.keys()]));
  return {
    findings,
    ignored: rankFindings(ignored).map((finding) => ({
      id: finding.id,
      rule: finding.rule,
      reason: reasons.get(finding) ?? '',
    })),
    parts: new Map(findings.map((finding) => [finding.id, kept.get(finding) as Some<FindingPart>])),
  };
}

function findingOf(cause: Cause, parts: readonly FindingPart[], options: FindingOptions): Finding {
  const tally = Tally.merge(parts.map((part) => part.tally));
  const all = statementsIn(tally);
  const leading = all.find(
    ({ fingerprint, origin }) =>
      fingerprint === cause.fingerprint &&
      (origin?.file ?? null) === cause.file &&
      (origin?.function ?? null) === cause.function,
  ) as (typeof all)[number];
  const endpoints = parts
    .toSorted((a, b) => b.tally.sum('wasted') - a.tally.sum('wasted'))
    .flatMap(({ key }) => key.endpoint || []);
  const measurement = {
    rule: cause.rule,
    service: cause.service,
    endpoints: [...new Set(endpoints)],
    statement: leading.statement,
    fingerprint: leading.fingerprint,
    origin: leading.origin,
    loop: null,
    // A trace with the finding at two endpoints counts at one of them, which may be the one that is left out.
    traces: parts.reduce((most, part) => Math.max(most, part.tally.sum('traces')), tally.sum('distinctTraces')),
    queries: tally.sum('queries'),
    maxPerTrace: tally.most('runs'),
    wastedMs: tally.sumMs('wasted'),
    evidence: ruleOf(cause.rule).evidence(tally, commonEvidence(tally, leading)),
    examples: examplesIn(tally),
  } as Measurement;
  return toFinding(measurement, { ...options, statements: [leading, ...all.filter((other) => other !== leading)] });
}

/** One piece of code can cross different thresholds in different requests. This keeps the finding that says more. */
function withoutHidden(findings: readonly Finding[]): Finding[] {
  const present = new Set(findings.flatMap(({ statements }) => statements.map(({ id }) => id)));
  return findings.filter((finding) => {
    const { hiddenBy } = ruleOf(finding.rule);
    return !hiddenBy || !present.has(findingId({ ...finding, rule: hiddenBy }));
  });
}
