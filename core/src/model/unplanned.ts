/** Why a statement could not be planned. Each completes "…, because". */
const REASONS = {
  unreadable: 'the SQL is too long, or has a form that querytap does not read',
  'unknown-table':
    "querytap's connection does not find a table: it is temporary, was made in an open transaction, or is in another database or schema",
  locked: 'a transaction held a lock that keeps others from a table',
  undone: 'the transaction changed the schema, and was rolled back before a plan could be had',
  refused: 'the database refused to plan the SQL, as it does where the role may not read a table',
  unreachable: "querytap could not open a connection of its own with the app's settings, or got no answer on it",
  'old-node': 'the plans of sqlite3 are read through node:sqlite, which takes Node 22.13 or later',
  busy: "the app's transaction did not end, and the database had no other connection for querytap",
} as const;

export type WhyUnplanned = keyof typeof REASONS;

export function describeUnplanned(why: string): string {
  return Object.hasOwn(REASONS, why) ? REASONS[why as WhyUnplanned] : 'no plan could be had';
}
