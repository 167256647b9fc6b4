import type { Finding, RuleId, Severity } from './finding.js';
import type { Origin } from './origin.js';
import type { TestCase } from './test-code.js';

/** Each span and query is counted once, however often it was delivered or instrumented. */
export interface ReportSummary {
  readonly spans: number;
  readonly traces: number;
  readonly queries: number;
  readonly queryTimeMs: number;
  /** The true traffic, where requests were sampled. Requests that were recorded because they tripped add nothing. */
  readonly estimated?: Pick<ReportSummary, 'traces' | 'queries' | 'queryTimeMs'>;
}

/** How many recorded requests an estimate rests on. Those that were recorded because they tripped are not among them. */
export interface SampleSize {
  readonly sampleSize: number;
}

/** A finding that the configuration or `ignore(fn)` keeps out of the report, or that is the set-up of tests. */
export interface IgnoredFinding {
  readonly id: string;
  readonly rule: RuleId;
  readonly reason: string;
  /** True for the set-up of tests. */
  readonly setUp?: true;
  /** The ids of its statements and its former ids, where it has any besides its own. */
  readonly statementIds?: readonly string[];
}

/** Something that querytap could not see, and what to do about it. */
export interface Notice {
  readonly code: string;
  readonly message: string;
}

/** A statement that one function sent. */
export interface StatementCount {
  /** The SQL, masked and shortened. */
  readonly statement: string;
  readonly fingerprint: string;
  readonly origin: Origin | null;
  readonly queries: number;
  readonly estimated?: { readonly queries: number };
}

/** What some requests asked of the database. Rows and bytes count only where the spans give them. */
export interface Work {
  readonly service: string;
  readonly requests: number;
  /** How many requests had the status of an error, or a query with it, if any did. Those that tripped do not count. */
  readonly failed?: number;
  readonly queries: number;
  /** The most queries in one request. */
  readonly maxQueries: number;
  readonly rows: number;
  readonly bytes: number;
  readonly queryTimeMs: number;
  /** The true traffic, where requests were sampled. */
  readonly estimated?: Pick<Work, 'requests' | 'queries' | 'rows' | 'bytes' | 'queryTimeMs'> & SampleSize;
  /** The statements, the most frequent first. The list is left out where it would make the report too large. */
  readonly statements?: readonly StatementCount[];
}

/** The work of an endpoint, a job, a script or a test's own code. */
export interface EndpointWork extends Work {
  readonly endpoint: string;
  /** True for a test's own code. The report's `tests` list its statements. */
  readonly test?: true;
}

/** The work of a test, with that of the requests that it sent. */
export type TestWork = TestCase & Work;

/** How a finding showed at one endpoint, in one test or outside any. */
export interface Occurrence {
  /** The endpoint is null for a test's own code, and for queries that belong to no known request. */
  readonly endpoint: string | null;
  readonly test?: TestCase | undefined;
  /** The requests that showed the finding, and its queries in all of them. */
  readonly requests: number;
  readonly queries: number;
  /** The least and the most runs of one statement in a request. */
  readonly minTurns: number;
  readonly maxTurns: number;
  /** The same of the true traffic, where requests were sampled. All are 0 if it showed only in requests that tripped. */
  readonly estimated?: (Pick<Occurrence, 'requests' | 'queries' | 'minTurns' | 'maxTurns'> & SampleSize) | undefined;
}

/** What the gate compares of a finding. None of it depends on times or on line numbers. */
export interface FindingCounts {
  /** The severity that the finding has on a machine of ordinary speed. */
  readonly severity: Severity;
  readonly occurrences: readonly Occurrence[];
  /** The app's functions that call the one that holds the loop or the query, as `file:function`. */
  readonly callers: readonly string[];
  /** The names of the unread columns, where reads were watched. */
  /** The table of a `missing-index` finding, and the key that its index starts with or that hinders one. */
  readonly scan?: string;
  readonly unread?: readonly string[] | undefined;
}

/** The JSON report. Every other format is rendered from it. */
export interface Report {
  readonly version: 1;
  /** The period that the report covers, in ISO times. */
  readonly window: { readonly from: string; readonly to: string };
  readonly summary: ReportSummary;
  /** The findings, sorted by wasted time, the most first. */
  readonly findings: readonly (Finding & { readonly counts?: FindingCounts })[];
  readonly ignored: readonly IgnoredFinding[];
  readonly notices: readonly Notice[];
  /** True under `run --indexes` and `report --database`. */
  readonly checkedIndexes?: boolean;
  /** True if the command of `run` exited with an error. */
  readonly commandFailed?: boolean;
  /** These three fields and the findings' `counts` are what a comparison needs. Earlier releases wrote none of them. */
  readonly endpoints?: readonly EndpointWork[];
  readonly tests?: readonly TestWork[];
  /** The notices that report queries that are missing from the report. */
  readonly unrecorded?: readonly { readonly code: string; readonly subject: string }[];
}
