/** The span attributes that the instrumentation writes and the analyzer reads. The names are public. */
export const ATTR = {
  file: 'code.file.path',
  line: 'code.line.number',
  function: 'code.function.name',
  /** The app's frames from the origin outward, as written by `formatStack`. */
  stack: 'code.stacktrace',
  /** Every origin of a statement that an ORM merged from several calls, in the format of `code.stacktrace`. */
  origins: 'querytap.origins',
  /** The line that sent the query, where the origin is the caller of a wrapper. It is in the same format. */
  wrapper: 'querytap.wrapper',
  text: 'db.query.text',
  summary: 'db.query.summary',
  operation: 'db.operation.name',
  collection: 'db.collection.name',
  rows: 'db.response.returned_rows',
  /** This prefix is followed by the value's zero-based position. It is written only under `QUERYTAP_PARAMS=1`. */
  parameterPrefix: 'db.query.parameter.',
  fingerprint: 'querytap.fingerprint',
  paramsHash: 'querytap.params.hash',
  paramsCount: 'querytap.params.count',
  /**
   * The hash of the values other than limit, offset and keyset bound, on statements that can page. The pages of one
   * listing share it; lookups with a LIMIT do not.
   */
  lookupHash: 'querytap.params.lookup_hash',
  bytes: 'querytap.response.bytes',
  columns: 'querytap.response.columns',
  /** The heaviest columns of a large result, heaviest first, as JSON: `[{"name","type","bytes"}]`. */
  heaviest: 'querytap.response.heaviest',
  /** The share of a large result's cells, 0 to 1, that repeat because of a join. It is measured on a sample. */
  repeatedShare: 'querytap.response.repeated_share',
  /** True when the rows were read through a cursor or a stream. */
  streamed: 'querytap.response.streamed',
  /**
   * The fields of a query's rows that the app read, as the JSON of `Reads`. It is on a span of this name below the
   * query.
   */
  reads: 'querytap.reads',
  /**
   * The tables that the statement reads whole, as the JSON of a list of `Scan`. It is set only where plans are checked.
   */
  scans: 'querytap.scans',
  waitMs: 'querytap.time.wait_ms',
  executeMs: 'querytap.time.execute_ms',
  transferMs: 'querytap.time.transfer_ms',
  /** How long the ORM call went on after this query's last row. */
  ormMs: 'querytap.time.orm_ms',
  orm: 'querytap.orm',
  ormCall: 'querytap.orm.call',
  /** True when a GraphQL resolver asked for the query. */
  resolver: 'querytap.resolver',
  /** The field of that resolver, as `Type.field`. */
  field: 'querytap.graphql.field',
  /** The package that the origin calls or lies in, when one stands between the app and the database library. */
  framework: 'querytap.framework',
  /** True outside any request, before the process has had its first. */
  startup: 'querytap.startup',
  /** These eleven are only on a statement that has run before in the request. `Repetition` describes them. */
  path: 'querytap.path',
  loops: 'querytap.loops',
  varying: 'querytap.params.varying',
  feeder: 'querytap.feeder',
  relation: 'querytap.relation',
  perRow: 'querytap.per_row',
  sameCall: 'querytap.orm.same_call',
  model: 'querytap.orm.model',
  walks: 'querytap.params.from_column',
  kinds: 'querytap.params.kinds',
  chain: 'querytap.call_chain',
  /**
   * Numbers the connections that a request takes, from 1. On a span that is no query, it says that the span lasts for
   * as long as the connection was held.
   */
  connection: 'querytap.connection',
  pool: 'db.client.connection.pool.name',
  /** True on a connection's span that was ended while the connection was still held. */
  unreleased: 'querytap.connection.unreleased',
  /** Numbers the transactions of a request. docs/connections.md describes this and the next eleven. */
  transaction: 'querytap.transaction',
  takenAt: 'querytap.connection.taken_at',
  heldMs: 'querytap.connection.held_ms',
  refused: 'querytap.connection.refused',
  driver: 'querytap.driver',
  holders: 'querytap.pool.holders',
  createdFor: 'querytap.pool.created_for',
  leftOpen: 'querytap.transaction.left_open',
  outside: 'querytap.transaction.outside',
  idle: 'querytap.transaction.idle',
  awaitedCall: 'querytap.transaction.awaited_call',
  holdsLocks: 'querytap.transaction.holds_locks',
  /** True inside `ignore(fn)`. */
  ignored: 'querytap.ignored',
  /** True on a span that is a request of its own, though it is neither a server's nor a consumer's. */
  request: 'querytap.request',
  /**
   * Why a request that was not in the sample was recorded, such as `repeat` or `slow`. It is on the request's span, and
   * such a request counts for nothing in an estimate.
   */
  tripped: 'querytap.tripped',
  /** True on a query that ran before its request's recording began. It has no origin, size or hashes. */
  counted: 'querytap.counted',
  /** The test's name. It is on the span of a test, and of each request that the test sends within its process. */
  testName: 'test.case.name',
  /** A copy of the name, as a store's rows keep only the attributes that start with `querytap.`. */
  storedTestName: 'querytap.test.name',
  /** These three are on each request's span in a test process, also outside any test. `TestSuite` describes them. */
  testFile: 'querytap.test.file',
  testRunner: 'querytap.test.runner',
  testRoot: 'querytap.test.root',
  /**
   * The code of something that querytap could not see. Any span may have it, and reports sum these by code and subject.
   */
  notice: 'querytap.notice',
  noticeSubject: 'querytap.notice.subject',
  /** How often the notice's cause occurred. Default 1. */
  noticeCount: 'querytap.notice.count',
  /** The name of a request's CPU profile, on the request's span. */
  cpuProfile: 'querytap.cpu_profile',
} as const;
