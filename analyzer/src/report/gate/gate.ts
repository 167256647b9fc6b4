import {
  BATCHING_CLIENT,
  DEFAULT_THRESHOLDS,
  formatCount,
  SEVERITIES,
  type Severity,
  type Thresholds,
} from '#core/index.js';
import type { GateResult } from '../annotated-report.js';
import { type Compared, type ComparedRun, compareRuns } from '../compare/compare-runs.js';
import { placesCutShort } from '../compare/failures.js';
import { some } from '../compare/names.js';
import {
  lacksCounts,
  lostSpans,
  newlyUnrecorded,
  type RecordedFinding,
  type RecordedRun,
  restsOnTime,
} from '../compare/recorded-run.js';

export interface Gate {
  /** The least severity that fails. */
  readonly failOn: Severity;
  /** Whether a finding that rests on time alone can fail the gate against a baseline. */
  readonly failOnTime?: boolean | undefined;
  /** The run whose findings are let through, as long as they get no worse. */
  readonly baseline?: RecordedRun | undefined;
  /** The thresholds tell which findings an earlier release could have made. Default: the default thresholds. */
  readonly thresholds?: Thresholds | undefined;
}

export type GatedRun = ComparedRun & { readonly gate?: GateResult | undefined };

type Judged = RecordedFinding & Partial<Compared>;

/** What the gate reads of a finding's evidence, which a report of any release may hold. */
interface Evidence {
  readonly bytes?: unknown;
  readonly caller?: { readonly service?: unknown } | null;
}

const MAX_CODES = 5;
const KEEP_GAINS = 'Some findings are resolved or better. Renew the baseline, or the gate would let them come back.';
const RENEW = 'Renew it with --update-baseline.';
/** The rules of the releases whose baselines have no counts. */
const RELEASED_RULES = ['n-plus-one', 'duplicate-query', 'wide-select', 'large-result', 'row-explosion', 'slow-query'];

/** Compares the run with the baseline if there is one, and adds the verdict. */
export function applyGate<Run extends RecordedRun>(
  run: Run,
  gate: Gate,
): (Run | ComparedRun<Run>) & { readonly gate: GateResult } {
  const compared = gate.baseline ? compareRuns(gate.baseline, run) : run;
  const verdict = decide(run, compared.findings, gate);
  const { baseline } = gate;
  const cutShort = baseline ? placesCutShort(baseline, run).length : 0;
  const advice =
    cutShort > 0
      ? `It could not check ${formatCount(cutShort, 'known finding')} in full, because requests now fail there.`
      : verdict.passed && 'comparison' in compared && hasImproved(compared) && KEEP_GAINS;
  const reason = advice ? `${verdict.reason} ${advice}` : verdict.reason;
  return { ...compared, gate: { ...verdict, reason } };
}

function hasImproved({ findings, resolved }: ComparedRun): boolean {
  return [...resolved, ...findings.filter(({ change }) => change === 'better')].some((each) => !restsOnTime(each));
}

function decide(run: RecordedRun, findings: readonly Judged[], gate: Gate): GateResult {
  const { summary, notices = [] } = run;
  const { passed, reason, failing } =
    summary?.queries === 0
      ? { passed: false, reason: sawNothing(summary.spans), failing: [] }
      : judge(findings, gate, lacksCounts(run));
  const missing = whatIsMissing(run, gate.baseline);
  if (missing) return { passed: false, reason: passed ? missing : `${reason} Also, ${missing}`, failing };
  if (notices.length === 0) return { passed, reason, failing };
  // A gate must not vouch for what it could not see.
  const codes = [...new Set(notices.map(({ code }) => plain(code)))].slice(0, MAX_CODES).join(', ');
  const caveat = `It could not see everything, and may have missed problems: read the report's notices (${codes}).`;
  return { passed, reason: `${reason} ${caveat}`, failing };
}

function sawNothing(spans: number): string {
  const seen = spans === 0 ? 'no spans arrived' : `${formatCount(spans, 'span')} held no SQL query`;
  return `it saw no queries (${seen}), so it checked nothing.`;
}

/**
 * What the run could not check. Lost spans always fail the gate. Other blind spots fail it once, until a renewed
 * baseline accepts them.
 */
function whatIsMissing(run: RecordedRun, baseline: RecordedRun | undefined): string | undefined {
  if (lostSpans(run)) return 'spans were lost, so some queries were not checked. The notice lost-spans says why.';
  const unseen = baseline && !lacksCounts(baseline) ? newlyUnrecorded(baseline, run) : [];
  if (unseen.length === 0) return undefined;
  const named = some(unseen.map(({ code, subject }) => plain(subject ? `${code}: ${subject}` : code)));
  return `queries went unrecorded in a way that the baseline did not have (${named}). Follow the report's notices, or accept that with --update-baseline.`;
}

/** The reason is printed as it is, and a span can name anything. */
function plain(text: string): string {
  return text.slice(0, 80).replace(/[^\w .:/-]/g, '');
}

function judge(findings: readonly Judged[], gate: Gate, runLacksCounts: boolean): GateResult {
  const { failOn, failOnTime, baseline, thresholds = DEFAULT_THRESHOLDS } = gate;
  const byCounts = baseline !== undefined && !lacksCounts(baseline) && !runLacksCounts;
  const severityOf = (finding: Judged): Severity =>
    (byCounts && !restsOnTime(finding) ? finding.counts?.severity : finding.severity) ??
    finding.counts?.severity ??
    'low';
  const candidates = findings
    .filter(({ change = 'new' }) => change === 'new' || (byCounts && change === 'worse'))
    .filter((finding) => SEVERITIES.indexOf(severityOf(finding)) <= SEVERITIES.indexOf(failOn));
  const isExcused = (finding: Judged): boolean =>
    byCounts
      ? restsOnTime(finding) && !(failOnTime && finding.change === 'new')
      : baseline !== undefined && lacksCounts(baseline) && isOfNewKind(finding, thresholds);
  const failing = candidates.filter((finding) => !isExcused(finding));

  const worse = failing.filter(({ change }) => change === 'worse').length;
  const noun = baseline ? 'new finding' : 'finding';
  const counted = [
    failing.length > worse && formatCount(failing.length - worse, noun),
    worse > 0 && formatCount(worse, 'worse finding'),
  ].filter(Boolean);
  const none = byCounts ? 'no new or worse findings' : `no ${noun}s`;
  const level = { high: ' of high severity', medium: ' of medium or high severity', low: '' }[failOn];
  const known = findings.filter((finding) => finding.baseline === 'known').length - worse;
  const sentences = [
    `${counted.join(' and ') || none}${level}${known > 0 ? `; ${formatCount(known)} known from the baseline` : ''}.`,
  ];
  const excused = candidates.filter((finding) => isExcused(finding) && finding.change === 'new').length;
  if (excused > 0) {
    const passes = `It lets ${formatCount(excused, 'finding')} pass`;
    sentences.push(
      byCounts
        ? `${passes} that only a time shows; --fail-on-time would not.`
        : `${passes} of a kind that the baseline's release could not know. ${RENEW}`,
    );
  }
  return { passed: failing.length === 0, reason: sentences.join(' '), failing: failing.map(({ id }) => id) };
}

/** Whether the earlier releases had no rule for the finding, or reported it only from a greater size. */
function isOfNewKind(finding: Judged, thresholds: Thresholds): boolean {
  const { rule = '', counts, evidence } = finding as Judged & { readonly evidence?: Evidence };
  if (rule === 'n-plus-one') {
    if (evidence?.caller?.service === BATCHING_CLIENT) return true;
    return counts?.occurrences.every(({ maxTurns }) => maxTurns < thresholds[rule].minQueries) === true;
  }
  if (rule === 'wide-select') return typeof evidence?.bytes === 'number' && evidence.bytes < thresholds[rule].minBytes;
  return !RELEASED_RULES.includes(rule);
}
