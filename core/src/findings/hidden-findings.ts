import type { Measurement, RuleId } from './finding.js';

const HIDDEN_BY: Partial<Record<RuleId, RuleId>> = { 'duplicate-query': 'n-plus-one', 'large-result': 'row-explosion' };

/** One piece of code can cross different thresholds in different traces. This keeps the finding that says more. */
export function withoutHidden<Found extends Measurement>(findings: readonly Found[]): Found[] {
  const key = (rule: RuleId | undefined, { service, fingerprint, origin }: Measurement): string =>
    JSON.stringify([rule, service, fingerprint, origin?.file, origin?.function]);
  const present = new Set(findings.map((finding) => key(finding.rule, finding)));
  return findings.filter((finding) => !present.has(key(HIDDEN_BY[finding.rule], finding)));
}
