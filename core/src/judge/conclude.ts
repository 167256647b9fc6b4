import { factsIn } from '../advice/run-facts.js';
import type { Config } from '../config/config.js';
import { reasonToIgnore } from '../config/ignore.js';
import type { Finding, Measurement } from '../model/finding.js';
import { findingId } from '../model/ids.js';
import { formatPlace } from '../model/origin.js';
import type { IgnoredFinding } from '../model/report.js';
import { Tally } from '../model/tally.js';
import { versionsIn } from '../model/versions.js';
import { ruleOf } from '../rules/index.js';
import { withExplanations } from '../rules/pool-exhausted.js';
import { readsEvidence, type Use } from '../rules/support/unread.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import { groupByKey, type NonEmpty } from '../support/collections.js';
import { finish } from '../support/generators.js';
import { type FindingPart, groupParts, leadOf, ownParts } from './causes.js';
import { endpointsOf, testsIn } from './finding-counts.js';
import type { Judgement } from './judgement.js';
import { type FindingOptions, rankFindings, toFinding } from './to-finding.js';
import {
  type Cause,
  commonEvidence,
  estimateIn,
  examplesIn,
  identityOf,
  type Lead,
  statementsIn,
} from './verdict-tallies.js';

export interface Conclusion {
  readonly findings: Finding[];
  readonly ignored: IgnoredFinding[];
  /** What each finding was drawn from, by its id. */
  readonly parts: ReadonlyMap<string, NonEmpty<FindingPart>>;
}

export interface ConcludeOptions extends Pick<Config, 'ignore'> {
  /** Narrows the findings to one service, or to what they do at one endpoint. */
  readonly service?: string | undefined;
  readonly endpoint?: string | undefined;
  /** The name that reports give the app. It is set in the app's own process, whose findings name no service. */
  readonly appName?: string;
  /** Whether a service was seen to take requests or jobs. What a mere script does is not start-up work. */
  readonly serves?: (service: string) => boolean;
}

const IGNORED_IN_CODE = 'The queries ran inside ignore().';

/** Turns tallies into findings, and sets aside those that are ignored. */
export function conclude(judgement: Judgement, options: ConcludeOptions): Conclusion {
  return finish(concluding(judgement, options));
}

/** Does what `conclude` does, and yields wherever it may be paused. */
export function* concluding(judgement: Judgement, options: ConcludeOptions): Generator<void, Conclusion> {
  const { service, endpoint, appName, ignore, serves } = options;
  const kept = new Map<Finding, NonEmpty<FindingPart>>();
  const ignored: Finding[] = [];
  const reasons = new Map<Finding, string>();

  const setUps = new Set<Finding>();
  // Set-up is grouped apart, so that neither the id nor the place of a finding depends on what tests do.
  const groups = [...groupByKey(judgement.verdicts.all(), ({ key }) => key.setUp).values()].flatMap(groupParts);

  for (const { cause, parts: all, variant } of groups) {
    yield;
    const parts = all.filter(
      ({ key }) => (!service || cause.service === service) && (!endpoint || key.endpoint === endpoint),
    );
    if (parts.length === 0) continue;
    const how = {
      variant,
      inProcess: appName !== undefined,
      serves: serves?.(cause.service) === true,
      lead: leadOf(cause, all),
      uses: judgement.uses(cause.service),
    };
    // Each part is checked by itself, so that what an ignored endpoint wastes does not count for the others.
    const whyIgnored = (part: FindingPart): string | null => {
      if (part.key.ignored) return IGNORED_IN_CODE;
      if (part.key.setUp) return reasonForSetUp(how.lead);
      if (ignore.length === 0) return null;
      const asReported = appName === undefined ? cause : { ...cause, service: appName };
      return reasonToIgnore(findingOf(asReported, [part], how), ignore);
    };
    const why: (string | null)[] = [];
    for (const part of parts) {
      why.push(whyIgnored(part));
      yield;
    }
    const wanted = parts.filter((_, at) => why[at] === null) as [FindingPart];
    const drawn = wanted.length > 0 ? wanted : parts;
    const finding = findingOf(cause, drawn, how);
    if (ruleOf(cause.rule).isCleared?.(Tally.merge(drawn.map(({ tally }) => tally)), finding.evidence)) continue;
    if (wanted.length > 0) kept.set(finding, wanted);
    else {
      ignored.push(finding);
      if (parts.some(({ key }) => key.setUp && !key.ignored)) setUps.add(finding);
      reasons.set(finding, [...new Set(why)].join('; '));
    }
  }

  const findings = rankFindings(withoutHidden([...kept.keys()]));
  // An id must name one thing, so a set-up entry is dropped if a finding has its id.
  const ids = new Set([...findings, ...ignored.filter((each) => !setUps.has(each))].map(({ id }) => id));
  const listed = ignored.filter((each) => !setUps.has(each) || !ids.has(each.id));
  return {
    findings: withExplanations(findings),
    ignored: rankFindings(listed).map((finding) => ({
      id: finding.id,
      rule: finding.rule,
      reason: reasons.get(finding) ?? '',
      ...(setUps.has(finding) && { setUp: true as const }),
      ...((finding.formerIds || finding.statements.some(({ id }) => id !== finding.id)) && {
        statementIds: [...finding.statements.map(({ id }) => id), ...(finding.formerIds ?? [])],
      }),
    })),
    parts: new Map(findings.map((finding) => [finding.id, kept.get(finding) as NonEmpty<FindingPart>])),
  };
}

function reasonForSetUp({ loop, origin }: Lead): string {
  const place = loop ?? origin;
  return `Test set-up: test code, and not the app, asks for this work${place ? ` (${formatPlace(place)})` : ''}.`;
}

interface GroupOptions extends FindingOptions {
  readonly serves: boolean;
  /** The leading statement of the whole finding, so that its id is the same whichever parts are wanted. */
  readonly lead: Lead;
  readonly uses: readonly Use[];
}

function findingOf(cause: Cause, parts: readonly FindingPart[], options: GroupOptions): Finding {
  const tally = Tally.merge(parts.map((part) => part.tally));
  const own = Tally.merge(ownParts(cause, parts).map((part) => part.tally));
  const all = statementsIn(tally);
  const sent = (lead: Lead): (typeof all)[number] | undefined =>
    all.find((each) => identityOf(each) === identityOf(lead));
  const lead = sent(options.lead) ? options.lead : leadOf(cause, parts);
  const { loop } = lead;
  const leading = sent(lead) as (typeof all)[number];
  const tests = testsIn(tally);
  const rule = ruleOf(cause.rule);
  const common = commonEvidence(tally, leading);
  const evidence = rule.evidence(tally, { ...common, ...readsEvidence(tally, common, options.uses, leading) }, loop);
  const wastedShare = rule.stillWasted?.(evidence) ?? 1;
  const wasted = (ms: number): number => Math.round(ms * 1000 * wastedShare) / 1000;
  const stillWasted = <Figures extends { readonly wastedMs: number }>(figures: Figures): Figures => ({
    ...figures,
    wastedMs: wasted(figures.wastedMs),
  });
  // A trace with the finding at two endpoints counts at one of them, which may be the one that is left out.
  const traces = parts.reduce((most, part) => Math.max(most, part.tally.sum('traces')), tally.sum('distinctTraces'));
  const measurement = {
    rule: cause.rule,
    service: cause.service,
    endpoints: endpointsOf(parts, tests),
    tests,
    statement: leading.statement,
    fingerprint: leading.fingerprint,
    origin: leading.origin,
    loop: loop ? { file: loop.file, line: loop.line, function: loop.function } : null,
    ...versionsIn(tally),
    startup: options.serves && tally.sum('afterStartUp') === 0,
    traces,
    queries: tally.sum('queries'),
    maxPerTrace: own.most('runs'),
    wastedMs: wasted(tally.sumMs('wasted')),
    ...(tally.isEstimated && {
      estimated: stillWasted(
        estimateIn(
          tally,
          traces,
          parts.map((part) => part.tally),
        ),
      ),
    }),
    evidence,
    examples: examplesIn(own),
  } as Measurement;
  const statements = [leading, ...all.filter((other) => other !== leading)];
  return toFinding(measurement, {
    ...options,
    spareVariant: cause.variant ?? cause.loops[0],
    statements: statements.map((each) => ({
      ...stillWasted(each),
      ...(each.estimated && { estimated: stillWasted(each.estimated) }),
      facts: factsIn(tally, each.fingerprint),
    })),
  });
}

/**
 * Drops the findings that a more telling one hides. One piece of code can cross different thresholds in different
 * requests.
 */
function withoutHidden(findings: readonly Finding[]): Finding[] {
  const present = new Set(findings.flatMap(({ statements }) => statements.map(({ id }) => id)));
  return findings.filter((finding) => {
    const { hiddenBy } = ruleOf(finding.rule);
    if (!hiddenBy) return true;
    const dialect = dialectOf(finding.evidence.system);
    return finding.statements.some(({ statement, origin }, at) => {
      const { fingerprint } = at === 0 ? finding : analyzeSql(statement, dialect);
      return !present.has(findingId({ ...finding, rule: hiddenBy, fingerprint, origin }));
    });
  });
}
