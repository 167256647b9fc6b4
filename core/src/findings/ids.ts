import { hash } from 'node:crypto';
import type { Finding, Measurement } from './finding.js';

type Identity = Pick<Measurement, 'rule' | 'service' | 'fingerprint' | 'origin'>;

/**
 * Baselines and history store these ids, so the recipe must not change. `variant` tells apart findings that have all
 * the rest in common.
 */
export function findingId({ rule, service, fingerprint, origin }: Identity, variant?: unknown): string {
  const identity = [1, rule, service, fingerprint, origin?.file ?? null, origin?.function ?? null];
  return hash('sha256', JSON.stringify(variant === undefined ? identity : [...identity, variant])).slice(0, 12);
}

/** Every id that names the finding: its own, its statements', and the one that profiles print, which has no service. */
export function idsOf(finding: Finding): string[] {
  return [finding.id, ...finding.statements.map(({ id }) => id), findingId({ ...finding, service: '' })];
}
