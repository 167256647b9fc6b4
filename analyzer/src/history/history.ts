import type { Finding } from '@querytap/instrumentation/internal';

export interface FindingHistory {
  readonly status: 'new' | 'ongoing' | 'regressed' | 'resolved';
  /** ISO times. */
  readonly firstSeen: string;
  readonly lastSeen: string;
  /** The `service.version` that brought the finding, or that brought it back. */
  readonly version: string | null;
}

/** What is remembered of a finding. Stored reports hold it: add fields, but change none. */
export type PastFinding = Pick<Finding, 'id' | 'rule' | 'severity' | 'title' | 'service' | 'endpoints' | 'origin'> & {
  readonly history: FindingHistory;
};
