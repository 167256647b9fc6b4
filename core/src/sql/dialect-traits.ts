import { dialectOf } from './dialect.js';
import type { Dialect } from './statement.js';

/** What differs between databases in how a finding is weighed and fixed. */
export interface DialectTraits {
  /** False for a database inside the app's process, where a query costs a function call and no trip over a network. */
  readonly roundTrip: boolean;
  /** Whether `querytap explain` speaks to it. */
  readonly explains: boolean;
  /** The database's own words for reading a whole table. */
  readonly fullScan: string;
  /**
   * How to write a batched statement. It is null where querytap cannot be sure that one of its own making would run.
   */
  readonly batching: Batching | null;
}

export interface Batching {
  /** The placeholder of the value with this number, counted from 1. Where all are `?`, values bind in order. */
  placeholder(number: number): string;
  /** Follows a column, and holds when it equals any of the keys that are bound to the one `placeholder`. */
  anyKey(placeholder: string): string;
}

const STANDARD: DialectTraits = {
  roundTrip: true,
  explains: false,
  fullScan: 'A full scan',
  batching: null,
};

const TRAITS: Partial<Readonly<Record<Dialect, DialectTraits>>> = {
  postgresql: {
    roundTrip: true,
    explains: true,
    fullScan: 'A sequential scan',
    batching: { placeholder: (number) => `$${number}`, anyKey: (keys) => `= ANY(${keys})` },
  },
  // A prepared statement of MySQL's takes no list, so the driver has to write the list into the text.
  mysql: {
    roundTrip: true,
    explains: true,
    fullScan: 'A full scan (`type: ALL`)',
    batching: { placeholder: () => '?', anyKey: (keys) => `IN (${keys})` },
  },
  sqlite: {
    roundTrip: false,
    explains: true,
    fullScan: 'A `SCAN`',
    batching: { placeholder: () => '?', anyKey: (keys) => `IN (SELECT value FROM json_each(${keys}))` },
  },
};

/** A libSQL server speaks SQLite's dialect over a network. A local libSQL file is recorded as `sqlite`. */
const LIBSQL: DialectTraits = { ...STANDARD, ...TRAITS.sqlite, roundTrip: true, explains: false };

/** Looks up a database's traits by its `db.system.name`. */
export function traitsOf(system: string | null | undefined): DialectTraits {
  if (system === 'libsql') return LIBSQL;
  return TRAITS[dialectOf(system)] ?? STANDARD;
}
