import type { Origin } from './origin.js';
import type { Holder, PoolSnapshot } from './pool.js';
import type { WhyUnwatched } from './reads.js';
import type { LoopFrame, LoopKind } from './repetition.js';
import type { Scan } from './scan.js';
import type { TestCase } from './test-code.js';
import type { VersionLines } from './versions.js';

export const RULE_IDS = [
  'n-plus-one',
  'duplicate-query',
  'wide-select',
  'large-result',
  'row-explosion',
  'slow-query',
  'missing-index',
  'leaked-connection',
  'idle-transaction',
  'outside-transaction',
  'pool-per-request',
  'pool-exhausted',
] as const;
export type RuleId = (typeof RULE_IDS)[number];

/** The severities, most severe first. */
export const SEVERITIES = ['high', 'medium', 'low'] as const;
export type Severity = (typeof SEVERITIES)[number];

/** What a loop does with its main statement. `write` is any write that none of the others describes. */
export type LoopAction =
  | 'look-up-one'
  | 'look-up-many'
  | 'count'
  | 'aggregate'
  | 'check-existence'
  | 'walk-chain'
  | 'walk-tree'
  | 'reread'
  | 'step-through-listing'
  | 'insert'
  | 'upsert'
  | 'update-alike'
  | 'update-each'
  | 'delete'
  | 'write'
  | 'call';

/** Where the time went, summed over queries. */
export interface TimeSplit {
  readonly waitMs: number;
  readonly executeMs: number;
  readonly transferMs: number;
  readonly ormMs: number;
}

/** One way in which the origin was reached. */
export interface CallPath {
  /** The frames lead from the origin outward. */
  readonly frames: readonly Origin[];
  readonly queries: number;
}

/** A heavy column or an eagerly loaded relation. */
export interface WatchedField {
  /** The name as the app's code writes it, after the relations that lead to it: `body`, `author.bio`. */
  readonly name: string;
  readonly bytes: number;
  /** The field's share of the bytes that were watched, from 0 to 1. */
  readonly share: number;
  readonly relation?: true;
}

/** What watching the app's reads showed, besides what it never read. */
export interface ReadsEvidence {
  /** How many of the finding's requests were watched. */
  readonly requests: number;
  /** The size of the largest watched result, or of a loop's results in one request. */
  readonly bytes: number;
  readonly read: readonly WatchedField[];
  /** The fields that were not read so far, in rows that outlived their request. */
  readonly kept: readonly WatchedField[];
  /** Why no request could be watched. */
  readonly unwatched?: WhyUnwatched;
  /** The call without what is unread. The finding's `fix` includes it. */
  readonly fix: string | null;
}

/** What every rule reports. Here and below, a field is optional where reports that the first release stored lack it. */
export interface CommonEvidence {
  /** `db.system.name`, such as `postgresql`. */
  readonly system: string | null;
  readonly orm: { readonly name: string; readonly call: string | null } | null;
  /** The package that the origin calls or lies in, when one stands between the app and the database library. */
  readonly framework?: string | null;
  /** The field of the GraphQL resolver that sent most of the queries, as `Type.field`. */
  readonly field?: string;
  /** Distinct stacks, the most frequent first. */
  readonly stacks: readonly CallPath[];
  /** The sum of the queries' durations. */
  readonly totalMs: number;
  /** The summed duration of the requests that hold the queries, where their spans are known. */
  readonly requestMs: number | null;
  /** The split is null where the spans do not split the time. */
  readonly time: TimeSplit | null;
  /** The fields that no watched request read, the heaviest first. It is absent where reads were not watched. */
  readonly unread?: readonly WatchedField[];
  readonly reads?: ReadsEvidence;
  /** True if it is still too small to cost much, and is reported because the code shows that it grows with the data. */
  readonly forecast?: boolean;
}

export interface NPlusOneEvidence extends CommonEvidence {
  readonly access: 'read' | 'write';
  /** Whether the queries overlap in time, as under `Promise.all`. */
  readonly concurrent: boolean;
  /** Whether GraphQL resolvers made the queries. */
  readonly resolver: boolean;
  readonly values: 'differing' | 'unknown';
  /** The most different sets of values in one request, if each request had at least twice as many runs as sets. */
  readonly distinctValues?: number;
  /** More about the finding's `loop`. `source` is its line with the literals masked, and `package` is null for the app. */
  readonly loop?:
    | ({ readonly kind: LoopKind; readonly source: string; readonly package: string | null } & Pick<
        LoopFrame,
        'recursive' | 'callsApp'
      >)
    | null;
  /** The ORM's name for what leads from the feeder's rows to those that the loop reads. */
  readonly relation?: string | null;
  /** The earlier read that the loop goes through. */
  readonly feeder: {
    readonly statement: string;
    readonly origin: Origin | null;
    readonly rows: number;
    readonly ormCall: string | null;
    /** Whether its rows held the loop's keys. Otherwise only their number matches the loop's length. */
    readonly proven?: boolean;
  } | null;
  /** Whether the loop's length follows the feeder's row count from trace to trace. */
  readonly growth: 'grows' | 'fixed' | 'unknown';
  /** True if the source and the runs prove that the loop turns once for each row of an earlier read. */
  readonly perRow?: boolean;
  /** Whether the spans hold too little of the SQL to be sure that the runs are of one statement. */
  readonly cutBeforeTable?: boolean;
  /** A bounded sample of distinct pairs, for plotting. */
  readonly samples: readonly { readonly feederRows: number; readonly queries: number }[];
  /** The calling service, if the loop is in another service that sends this one a request for each turn. */
  readonly caller: { readonly service: string; readonly endpoint: string | null; readonly requests: number } | null;
}

export interface DuplicateQueryEvidence extends CommonEvidence {
  /** The most runs with the same values in one request, with no write between them. */
  readonly repeats: number;
  readonly resolver: boolean;
  /** Whether the queries were asked for at once. */
  readonly concurrent?: boolean;
}

export interface HeavyColumn {
  readonly name: string;
  readonly type: string;
  readonly bytes: number;
  /** The column's share of the result's bytes, from 0 to 1. */
  readonly share: number;
}

/** The largest result among the finding's queries. */
export interface ResultEvidence extends CommonEvidence {
  readonly rows: number | null;
  readonly bytes: number | null;
  readonly columns: number | null;
  readonly heaviest: readonly HeavyColumn[];
  /** A column or star that the select list names several times. `share` is that of the bytes that the copies take. */
  readonly selectedAgain?: { readonly item: string; readonly times: number; readonly share: number };
  /** True for a wide select none of whose requests was chosen for watching reads. */
  readonly watchingOff?: true;
}

export interface RowExplosionEvidence extends ResultEvidence {
  /** The share of cells that repeat, 0 to 1. */
  readonly repeatedShare: number;
}

export interface SlowQueryEvidence extends CommonEvidence {
  /** The longest run. This and the mean leave out the wait for a connection. */
  readonly maxMs: number;
  readonly meanMs: number;
}

export interface MissingIndexEvidence extends CommonEvidence {
  readonly scan: Scan;
  /** The index to create. It is absent where none can help. */
  readonly index?: { readonly table: string; readonly columns: readonly string[]; readonly sql: string };
  /** The table's size is null where the table's real size is unknown. */
  readonly tableRows: number | null;
  readonly inLoop: boolean;
}

/** What the rules on connections have in common. */
export interface PoolEvidence extends CommonEvidence {
  readonly pool: string | null;
  readonly driver: string | null;
  /** True if only a time shows the finding, so that a busy machine can cause it. */
  readonly restsOnTime?: boolean;
}

export interface ConnectionEvidence extends PoolEvidence {
  /** The line that took the connection, and the longest that it was seen to hold one. */
  readonly connection: { readonly takenAt: Origin | null; readonly heldMs: number };
  /** The pool during the fault, when it was busiest. */
  readonly snapshot: PoolSnapshot | null;
}

export interface LeakEvidence extends ConnectionEvidence {
  /** What the request left behind: a connection, one with a transaction, or a transaction on one that went back. */
  readonly left: 'connection' | 'transaction' | 'open-in-pool';
}

export interface IdleTransactionEvidence extends ConnectionEvidence {
  /** The call that the transaction waited for, such as `POST bank.example`. */
  readonly call: string | null;
  /** The longest gap between two statements. */
  readonly idleMs: number;
  readonly holdsLocks: boolean;
}

export interface OutsideTransactionEvidence extends ConnectionEvidence {
  readonly access: 'read' | 'write';
  /** Each line of the origin's function that went to the pool. */
  readonly lines: readonly Origin[];
}

export interface PoolPerRequestEvidence extends PoolEvidence {
  readonly createdFor: 'request' | 'reload';
}

export interface PoolExhaustedEvidence extends PoolEvidence {
  readonly size: number;
  /** How many callers got no connection. */
  readonly refused: number;
  readonly maxWaitMs: number;
  /** The lines that held the pool's connections. The line that held most comes first. */
  readonly holders: readonly Holder[];
  /** The pool during the longest wait. */
  readonly worst: PoolSnapshot | null;
  /** The ids of the findings that say why the holders took so long. */
  readonly explainedBy: readonly string[];
}

export interface EvidenceByRule {
  readonly 'n-plus-one': NPlusOneEvidence;
  readonly 'duplicate-query': DuplicateQueryEvidence;
  readonly 'wide-select': ResultEvidence;
  readonly 'large-result': ResultEvidence;
  readonly 'row-explosion': RowExplosionEvidence;
  readonly 'slow-query': SlowQueryEvidence;
  readonly 'missing-index': MissingIndexEvidence;
  readonly 'leaked-connection': LeakEvidence;
  readonly 'idle-transaction': IdleTransactionEvidence;
  readonly 'outside-transaction': OutsideTransactionEvidence;
  readonly 'pool-per-request': PoolPerRequestEvidence;
  readonly 'pool-exhausted': PoolExhaustedEvidence;
}

export interface Example {
  readonly traceId: string;
  readonly spanId: string;
  /** The trace in Jaeger, when its address is known. */
  readonly url: string | null;
}

/** One of the statements that a finding covers. */
export interface FindingStatement {
  /** The id of a finding on this statement alone. It is accepted wherever the finding's own id is. */
  readonly id: string;
  /** The SQL, with its literals masked. */
  readonly statement: string;
  readonly origin: Origin | null;
  readonly queries: number;
  readonly wastedMs: number;
  readonly estimated?: Pick<FindingEstimate, 'queries' | 'wastedMs'>;
  readonly batchedSql: string | null;
}

/** A finding's totals in the true traffic. None of them is less than what was recorded. */
export interface FindingEstimate {
  readonly traces: number;
  readonly queries: number;
  readonly wastedMs: number;
  /** The summed duration of the requests, of which `wastedMs` is a share. */
  readonly requestMs: number | null;
}

interface Measured<Rule extends RuleId> {
  readonly rule: Rule;
  readonly service: string;
  readonly endpoints: readonly string[];
  /** A few of the tests that show it, by file and name. Reports of earlier releases lack this. */
  readonly tests?: readonly TestCase[];
  /** The SQL, with its literals masked. */
  readonly statement: string;
  /** The lexer's fingerprint of the statement. */
  readonly fingerprint: string;
  readonly origin: Origin | null;
  /** The call that a loop repeats, in the function that holds the loop. */
  readonly loop: Origin | null;
  /** The versions of the service that its lines were seen in, where the spans name one. */
  readonly versions?: readonly VersionLines[];
  /** Whether the queries were all sent while a server was starting. */
  readonly startup?: boolean;
  readonly traces: number;
  readonly queries: number;
  /** The most runs of `statement` in one request, or in the like requests of one caller. */
  readonly maxPerTrace: number;
  /** An estimate, in which overlapping queries count once. */
  readonly wastedMs: number;
  /** Present if some of its requests were sampled, or recorded because they tripped. All else is as recorded. */
  readonly estimated?: FindingEstimate;
  readonly evidence: EvidenceByRule[Rule];
  readonly examples: readonly Example[];
}

/** What a rule measured. `toFinding` draws the conclusions. */
export type Measurement<Rule extends RuleId = RuleId> = { [R in Rule]: Measured<R> }[Rule];

export type Finding<Rule extends RuleId = RuleId> = Measurement<Rule> & {
  /** A hash of the rule, service, statement, and the origin's file and function, so it survives moved lines. */
  readonly id: string;
  /** The ids that the finding has if its wrapper is taken for its origin, as in earlier releases. They name it too. */
  readonly formerIds?: readonly string[];
  readonly severity: Severity;
  /** What is wrong, in one line. */
  readonly title: string;
  /** What to do, as plain text with code in backticks. */
  readonly fix: string;
  /** JavaScript that does what `fix` says, where querytap knows enough to write it. */
  readonly fixCode?: string | null;
  /** What the loop of an N+1 does. */
  readonly loopAction?: LoopAction | null;
  /** One statement that does the work of a whole loop, if the loop is a simple lookup. */
  readonly batchedSql: string | null;
  /** The leading statement first, then the others by wasted time. */
  readonly statements: readonly FindingStatement[];
};
