import { type Finding, formatCount, idsOf, isInstalled, type Report, SEVERITIES, type Severity } from '#core/index.js';
import type { AnnotatedFinding, AnnotatedReport, GateResult } from '../render/annotated-report.js';
import type { Baseline } from './baseline.js';

export interface Gate {
  /** The least severity that fails. */
  readonly failOn: Severity;
  /** The findings that are let through. */
  readonly baseline?: Baseline;
}

const MAX_CODES = 5;

/** Marks each finding as new or known, and adds the verdict. */
export function applyGate(report: Report, gate: Gate): AnnotatedReport {
  const { baseline } = gate;
  const findings = report.findings.map(
    (finding): AnnotatedFinding =>
      baseline ? { ...finding, baseline: isKnown(finding, baseline) ? 'known' : 'new' } : finding,
  );
  return { ...report, findings, gate: withCaveat(decide(report, findings, gate), report) };
}

/** A notice fails no gate, but a gate must not vouch for what it could not see. */
function withCaveat(result: GateResult, { notices }: Report): GateResult {
  if (notices.length === 0) return result;
  const codes = [...new Set(notices.map(({ code }) => code.replace(/[^\w-]/g, '')))].slice(0, MAX_CODES).join(', ');
  const caveat = `It could not see everything, and may have missed problems: read the report's notices (${codes}).`;
  return { ...result, reason: `${result.reason} ${caveat}` };
}

/**
 * Any of a finding's ids will do, so a loop stays known when its body gains or loses a statement. A new loop that
 * calls the helper of a known one has the same ids, and is told by where it is.
 */
function isKnown(finding: Finding, baseline: Baseline): boolean {
  const ids = new Set(idsOf(finding));
  const { loop } = finding;
  return baseline.some(
    (known) =>
      (ids.has(known.id) || known.statements?.some(({ id }) => ids.has(id))) &&
      (!loop ||
        !known.loop ||
        isInstalled(loop) ||
        (loop.file === known.loop.file && loop.function === known.loop.function)),
  );
}

function decide({ summary }: Report, findings: readonly AnnotatedFinding[], { failOn, baseline }: Gate): GateResult {
  if (summary.queries === 0) {
    const seen = summary.spans === 0 ? 'no spans arrived' : `${formatCount(summary.spans, 'span')} held no SQL query`;
    return { passed: false, reason: `it saw no queries (${seen}), so it checked nothing.`, failing: [] };
  }
  const failing = findings
    .filter((finding) => finding.baseline !== 'known')
    .filter(({ severity }) => SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(failOn))
    .map(({ id }) => id);
  const noun = baseline ? 'new finding' : 'finding';
  const level = { high: ' of high severity', medium: ' of medium or high severity', low: '' }[failOn];
  const known = findings.filter((finding) => finding.baseline === 'known').length;
  const counted = failing.length === 0 ? `no ${noun}s` : formatCount(failing.length, noun);
  const reason = `${counted}${level}${known > 0 ? `; ${formatCount(known)} known from the baseline` : ''}.`;
  return { passed: failing.length === 0, reason, failing };
}
