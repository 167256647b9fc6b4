import type { Finding, Measurement } from '../findings/finding.js';
import { formatCount, formatMs, formatShare } from '../numbers.js';
import { formatPlace, type Origin } from '../origin.js';
import { ruleOf } from '../rules/index.js';

/** The evidence as plain sentences, for every format. They hold users' text, which the format must escape. */
export function describeEvidence(finding: Measurement): string[] {
  return ruleOf(finding.rule).describe(finding);
}

/** `38 ms, 76% of the request` */
export function describeWaste({ wastedMs, traces, evidence }: Finding): string {
  const spread = traces > 1 ? ` over ${formatCount(traces, 'trace')}` : '';
  const { requestMs } = evidence;
  if (!requestMs) return formatMs(wastedMs) + spread;
  const share = formatShare(Math.min(wastedMs / requestMs, 1));
  return `${formatMs(wastedMs)}${spread}, ${share} of ${traces > 1 ? 'their time' : 'the request'}`;
}

/** `src/users.ts:42 in listUsers` */
export function describeOrigin(origin: Origin): string {
  return origin.function ? `${formatPlace(origin)} in ${origin.function}` : formatPlace(origin);
}
