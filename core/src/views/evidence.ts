import type { Finding, HeavyColumn, Measurement, TimeSplit } from '../model/finding.js';
import { formatPlace, isInstalled, type Origin } from '../model/origin.js';
import { scaled } from '../model/sampling.js';
import { ruleOf } from '../rules/index.js';
import { describeReads } from '../rules/support/unread.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import { sumOf } from '../support/collections.js';
import { formatCount, formatMs, formatShare } from '../support/numbers.js';
import { describeBasis, formatWasted } from './estimates.js';

/** The parts of a query's time, in the order in which they pass. */
export const TIME_LABELS = [
  { key: 'waitMs', name: 'wait', label: 'Waiting for a connection or the event loop' },
  { key: 'executeMs', name: 'execute', label: 'Executing' },
  { key: 'transferMs', name: 'transfer', label: 'Transferring' },
  { key: 'ormMs', name: 'orm', label: 'Building objects' },
] as const;

/**
 * The evidence as plain sentences. They hold users' text, which each format must escape. A format that draws the heavy
 * columns and the split of the time sets `hasCharts`, and gets no sentences on them.
 */
export function describeEvidence(finding: Measurement, { hasCharts = false } = {}): string[] {
  const { evidence } = finding;
  const rule = ruleOf(finding.rule);
  const own = rule.describe(finding);
  if (!hasCharts && 'heaviest' in evidence) own.push(...describeHeaviest(evidence.heaviest));
  const isTimed = !rule.blamesRepeats && finding.rule !== 'missing-index';
  if (!hasCharts && isTimed && evidence.time) own.push(...describeTime(evidence.time));
  const isWide = finding.rule === 'wide-select';
  const proof = describeReads(evidence, isWide);
  return [
    ...(isWide ? [...proof, ...own] : [...own, ...proof]),
    ...(evidence.field ? [`Sent by the resolver of ${evidence.field}.`] : []),
  ];
}

function describeHeaviest(columns: readonly HeavyColumn[]): string[] {
  const heavy = columns.filter(({ share }) => share >= 0.01);
  const listed = heavy.map(({ name, type, share }) => `${name} (${type}) ${formatShare(share)}`);
  return listed.length > 0 ? [`Heaviest: ${listed.join(', ')}.`] : [];
}

function describeTime(time: TimeSplit): string[] {
  const total = sumOf(TIME_LABELS, ({ key }) => time[key]);
  const shown = TIME_LABELS.filter(({ key }) => time[key] > total / 100);
  const listed = shown.map(({ key, label }) => `${formatMs(time[key])} ${label.toLowerCase()}`);
  return listed.length > 0 ? [`Time: ${listed.join(', ')}.`] : [];
}

/** The title for a list of findings. */
export function shortTitle(finding: Finding): string {
  const statement = analyzeSql(finding.statement, dialectOf(finding.evidence.system));
  const subject = { statement, statements: finding.statements.length };
  return ruleOf(finding.rule).shortTitle?.(finding, subject) ?? finding.title;
}

/** Puts the wasted time in proportion, as in `over 3 traces, 76% of their time`. It is empty if nothing is known. */
export function describeWasteShare(finding: Finding): string {
  const { wastedMs, traces, requestMs } = finding.estimated ?? { ...finding, requestMs: finding.evidence.requestMs };
  const spread = traces > 1 && `over ${formatCount(traces, 'trace')}`;
  const whole = traces > 1 ? 'their time' : 'the request';
  const share = requestMs && `${formatShare(Math.min(wastedMs / requestMs, 1))} of ${whole}`;
  return [spread, share, describeBasis(finding)].filter(Boolean).join(', ');
}

/** What to say of a finding whose wasted time so far tells nothing of what it will cost. It is null for others. */
export function inPlaceOfWaste(finding: Finding): string | null {
  if (!finding.evidence.forecast) return null;
  if (finding.rule === 'missing-index') return 'Grows with the table';
  return isOnConnections(finding) && finding.wastedMs === 0 ? 'Hurts under load' : null;
}

/** Whether it blames how connections are held. Its wasted time is then no part of the query time. */
export function isOnConnections({ evidence }: Finding): boolean {
  return 'pool' in evidence;
}

/** Describes a finding's waste, as in `38 ms, 76% of the request`. */
export function describeWaste(finding: Finding): string {
  const words = inPlaceOfWaste(finding);
  if (words) return words;
  const parts = [formatWasted(finding), describeWasteShare(finding)];
  return parts.filter(Boolean).join(scaled(finding).traces > 1 ? ' ' : ', ');
}

/** Describes an origin, as in `src/users.ts:42 in listUsers`. */
export function describeOrigin(origin: Origin): string {
  return origin.function ? `${formatPlace(origin)} in ${origin.function}` : formatPlace(origin);
}

/** Gives a line of source, when its file is at hand. */
export type ReadLine = (origin: Origin) => string | null | undefined;

/** The text of the loop's line: from its file if that is at hand, or else as the spans quote it, without literals. */
export function loopSource({ loop, rule, evidence }: Finding, readLine?: ReadLine): string | null {
  const quoted = rule === 'n-plus-one' ? evidence.loop?.source : undefined;
  return (loop && readLine?.(loop)?.trim()) || quoted || null;
}

/** The one line to open: the loop, unless it is in a dependency and the origin is the app's own. */
export function mainPlace({ loop, origin }: Pick<Finding, 'origin'> & Partial<Pick<Finding, 'loop'>>): Origin | null {
  return loop && (!origin || !isInstalled(loop) || isInstalled(origin)) ? loop : origin;
}

/** Puts the findings on start-up work after those on requests. Each part keeps its order. */
export function requestsFirst<Listed extends Finding>(findings: readonly Listed[]): Listed[] {
  return findings.toSorted((a, b) => Number(a.startup === true) - Number(b.startup === true));
}
