import { batchedSql } from '../advice/batched-sql.js';
import { type RepeatedStatement, readLoopStatement } from '../advice/loop-action.js';
import { mainStatement } from '../advice/other-statements.js';
import { adviceFor } from '../advice/phrases.js';
import { type Finding, type FindingStatement, type Measurement, SEVERITIES } from '../model/finding.js';
import { findingId, formerIdsOf } from '../model/ids.js';
import { scaled } from '../model/sampling.js';
import { ruleOf } from '../rules/index.js';
import { severityAtStartUp } from '../rules/support/severity.js';
import { severityOfUnread } from '../rules/support/unread.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import { traitsOf } from '../sql/dialect-traits.js';
import type { SentStatement } from './verdict-tallies.js';

type MeasuredStatement = Omit<FindingStatement, 'id' | 'batchedSql'> &
  Pick<SentStatement, 'fingerprint'> &
  RepeatedStatement;

export interface FindingOptions {
  /** The finding's statements, the leading one first. Default: only the measurement's own. */
  readonly statements?: readonly MeasuredStatement[];
  /** Goes into the id, for a finding that shares all else in it with another. */
  readonly variant?: unknown;
  /** The `variant` that the finding would have if another finding had the same id. */
  readonly spareVariant?: unknown;
  /** True in the app's own process, where no store holds the spans for `querytap explain`. */
  readonly inProcess?: boolean;
}

/** Draws the conclusions from what a rule measured. */
export function toFinding(measurement: Measurement, options: FindingOptions = {}): Finding {
  const { statements = [measurement as MeasuredStatement], variant, inProcess } = options;
  const rule = ruleOf(measurement.rule);
  const { system } = measurement.evidence;
  const id = findingId(measurement, variant);
  const { orm, framework } = measurement.evidence;
  const isLoop = measurement.rule === 'n-plus-one';
  const repeated = isLoop ? statements.map((each) => readLoopStatement({ orm, framework, ...each }, system)) : [];
  const main = repeated[0] && mainStatement([repeated[0], ...repeated.slice(1)]);
  const wording = {
    repeated,
    statement: analyzeSql(measurement.statement, dialectOf(system)),
    statements: statements.length,
    library: adviceFor(measurement.evidence),
    explainCommand: traitsOf(system).explains && !inProcess ? `querytap explain ${id} --database URL` : null,
  };
  const listed = statements.map(({ statement, fingerprint, origin, queries, wastedMs, estimated }, at) => ({
    id: findingId({ ...measurement, fingerprint, origin }),
    statement,
    origin,
    queries,
    wastedMs,
    ...(estimated && { estimated: { queries: estimated.queries, wastedMs: estimated.wastedMs } }),
    batchedSql: repeated[at] ? batchedSql(repeated[at], system) : null,
  }));
  const advice = rule.fix(measurement, wording);
  const { text: fix, code } = typeof advice === 'string' ? { text: advice, code: null } : advice;
  const narrower = measurement.rule === 'wide-select' ? null : measurement.evidence.reads?.fix;
  const severities = [rule.severity(scaled(measurement)), severityOfUnread(measurement.evidence)];
  const severity = SEVERITIES.find((each) => severities.includes(each)) ?? 'low';
  const formerIds = formerIdsOf(measurement, statements, options.spareVariant);
  return {
    id,
    ...(formerIds.length > 0 && { formerIds }),
    severity: measurement.startup ? severityAtStartUp(scaled(measurement)) : severity,
    title: rule.title(measurement, wording),
    ...measurement,
    fix: narrower ? `${fix} Also leave out what the code never reads. ${narrower}` : fix,
    fixCode: code,
    loopAction: main?.action ?? null,
    batchedSql: main ? batchedSql(main, system) : null,
    statements: listed,
  };
}

/**
 * Sorts findings by their wasted time in the true traffic, the most first. A forecast has wasted next to nothing yet, so it comes no later than
 * right after the last measured finding that is as severe.
 */
export function rankFindings(findings: readonly Finding[]): Finding[] {
  const weight = ({ severity }: Finding): number => SEVERITIES.indexOf(severity);
  const isForecast = ({ evidence }: Finding): boolean => evidence.forecast === true;
  const wasteOf = (finding: Finding): number => (finding.estimated ?? finding).wastedMs;
  const measured = findings.filter((finding) => !isForecast(finding));
  const floors = SEVERITIES.map((severity, least) =>
    measured.reduce(
      (floor, each) => (weight(each) <= least ? Math.min(floor, wasteOf(each)) : floor),
      severity === 'low' ? 0 : Number.MAX_VALUE,
    ),
  );
  const costOf = (finding: Finding): number =>
    Math.max(wasteOf(finding), isForecast(finding) ? (floors[weight(finding)] ?? 0) : 0);
  const scansOf = (finding: Finding): number => (finding.rule === 'missing-index' ? scaled(finding).queries : 0);
  return findings.toSorted(
    (a, b) =>
      costOf(b) - costOf(a) ||
      weight(a) - weight(b) ||
      Number(isForecast(a)) - Number(isForecast(b)) ||
      scansOf(b) - scansOf(a) ||
      a.id.localeCompare(b.id),
  );
}
