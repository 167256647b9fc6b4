import type { Finding } from '#core/model/finding.js';
import { isSameAs } from '#core/model/ids.js';
import { isSameOrigin } from '#core/model/origin.js';
import type { KeptRequest } from './history.js';

export interface Example {
  readonly visit: KeptRequest;
  /** The finding as that request alone has it. */
  readonly finding: Finding;
}

/**
 * Finds the request that best shows a finding that was drawn from all of them. Its id does not tell: two loops that send
 * one statement from one function have the same id as long as each is judged alone.
 */
export function exampleOf(finding: Finding, visits: readonly KeptRequest[]): Example | undefined {
  const isSame = isSameAs(finding);
  const isAtItsLine = (own: Finding): boolean =>
    own.rule === finding.rule && isSameOrigin(own.loop ?? own.origin, finding.loop ?? finding.origin);
  // The first of these in which two examples differ decides. Of equal ones, the newest is taken.
  const merits = [
    (own: Finding) => Number(own.endpoints.some((endpoint) => finding.endpoints.includes(endpoint))),
    (own: Finding) => Number(isAtItsLine(own)),
    (own: Finding) => Number(isSame(own)),
    (own: Finding) => Number(own.title === finding.title),
    (own: Finding) => own.maxPerTrace,
  ];
  return visits
    .flatMap((visit) =>
      visit.findings().flatMap((own) => (isSame(own) || isAtItsLine(own) ? { visit, finding: own } : [])),
    )
    .sort((a, b) => merits.reduce((order, merit) => order || merit(b.finding) - merit(a.finding), 0))[0];
}
