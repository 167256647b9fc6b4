// How many names `querytap serve` tells apart in a minute, on a page and in a report. docs/judging.md states them.

export const MAX_ENDPOINTS = 2000;
export const MAX_STATEMENTS = 2000;
export const MAX_FINDINGS = 1000;
/** The pairs of a statement and an endpoint in one minute. */
export const MAX_STATEMENT_PARTS = 10_000;

/** The names under which all that is beyond the limits is counted. */
export const OTHER_ENDPOINTS = '(other endpoints)';
export const OTHER_STATEMENTS = '(other statements)';
