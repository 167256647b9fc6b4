import { type Finding, type Origin, type Report, requestsFirst } from '#core/index.js';
import type { SourceHref } from '#core/views/source-url.js';
import type { Compared, ComparedRun, Comparison, GoneFinding } from './compare/compare-runs.js';

export interface FindingHistory {
  readonly status: 'new' | 'ongoing' | 'regressed' | 'resolved';
  /** This and the other times are in ISO format. */
  readonly firstSeen: string;
  readonly lastSeen: string;
  /** The `service.version` that brought the finding, or that brought it back. */
  readonly version: string | null;
}

/** What is remembered of a finding. Stored reports hold it: add fields, but change none. */
export type PastFinding = Pick<Finding, 'id' | 'rule' | 'severity' | 'title' | 'service' | 'endpoints' | 'origin'> &
  Partial<Pick<Finding, 'loop' | 'versions'>> & { readonly history: FindingHistory };

export interface GateResult {
  readonly passed: boolean;
  /** The reason, as a sentence. */
  readonly reason: string;
  /** The ids of the findings that failed it. */
  readonly failing: readonly string[];
}

/** A finding has a history in scheduled reports, and is compared under `--baseline`. */
export type AnnotatedFinding = Report['findings'][number] & Partial<Compared> & { readonly history?: FindingHistory };

/** A report with what the gate or the history adds to it. */
export interface AnnotatedReport extends Report {
  readonly findings: readonly AnnotatedFinding[];
  /** The findings that went away: in this window of a scheduled report, or since the baseline. */
  readonly resolved?: readonly (PastFinding | GoneFinding)[];
  readonly comparison?: Comparison;
  readonly gate?: GateResult;
}

export interface RenderOptions {
  readonly color?: boolean;
  readonly width?: number;
  /** How many findings the text format shows in full. */
  readonly details?: number | undefined;
  /** Gives an origin's line of source. The server never passes it. */
  readonly readLine?: (origin: Origin) => string | null;
  /** Gives the address that a line links to in HTML. */
  readonly sourceHref?: SourceHref | undefined;
}

/** How a finding stands against the baseline or the earlier reports, if that is known. */
export function statusOf(finding: AnnotatedFinding): FindingHistory['status'] | 'known' | 'worse' | 'better' | null {
  if (finding.change === 'worse' || finding.change === 'better') return finding.change;
  return finding.baseline ?? finding.history?.status ?? null;
}

export function isNews(finding: AnnotatedFinding): boolean {
  const status = statusOf(finding);
  return status === 'new' || status === 'regressed' || status === 'worse';
}

export function isCompared(report: AnnotatedReport): report is AnnotatedReport & ComparedRun {
  return report.comparison !== undefined;
}

/** What a scheduled report resolved. A comparison shows its own resolved findings. */
export function resolvedInHistory({ resolved = [] }: AnnotatedReport): PastFinding[] {
  return resolved.filter((finding) => 'history' in finding);
}

/**
 * Puts new, worse and regressed findings first, and start-up work after that of requests. Each part is by wasted time.
 */
export function newsFirst(findings: readonly AnnotatedFinding[]): AnnotatedFinding[] {
  return requestsFirst(findings).toSorted((a, b) => Number(isNews(b)) - Number(isNews(a)));
}

export const CHANGES = ['new', 'regressed', 'resolved'] as const;
export type Changes = Readonly<Record<(typeof CHANGES)[number], number>>;

export function changesIn({ findings, resolved = [] }: AnnotatedReport): Changes {
  const count = (status: string): number => findings.filter((finding) => statusOf(finding) === status).length;
  return { new: count('new'), regressed: count('regressed'), resolved: resolved.length };
}

/** Describes changes, as in `2 new, 1 resolved`. It gives an empty string if nothing changed. */
export function describeChanges(changes: Changes): string {
  return CHANGES.flatMap((status) => (changes[status] > 0 ? [`${changes[status]} ${status}`] : [])).join(', ');
}

/** Describes the gate's result, as in `Gate failed: 2 new findings of high severity.` */
export function describeGate({ passed, reason }: GateResult): string {
  return `Gate ${passed ? 'passed' : 'failed'}: ${reason}`;
}
