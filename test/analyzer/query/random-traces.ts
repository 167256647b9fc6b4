import fc from 'fast-check';
import { resolveThresholds } from '#core/index.js';
import type { Span } from '../../../analyzer/src/ingest/span.js';
import { type Attributes, list, TraceBuilder } from '../../corpus/case.ts';

type Spelling = (n: number) => string;

/** Each list holds ways to write one statement, so that the screen's coarse key has every chance to part them. */
const STATEMENTS: readonly (readonly Spelling[])[] = [
  [
    () => 'SELECT * FROM items WHERE owner_id = $1',
    () => 'select *\n\tfrom ITEMS where owner_id=? ;',
    (n) => `/* from page_${n} */ SELECT * FROM items WHERE owner_id = ${n}`,
    (n) => `SELECT * FROM /* a */ items WHERE owner_id = 'from x${n}' -- from y`,
    (n) => `SELECT *FROM items WHERE owner_id = :owner_${n}`,
  ],
  [
    (n) => `SELECT ${n}, "from" FROM"public"."users" WHERE id IN (${list(n % 4 || 1)})`,
    (n) => `SELECT 'from a${n}', "from" FROM "public" . "users" WHERE id IN (${n})`,
    () => 'SELECT true, "from" FROM "public"."users" WHERE id IN ($1::uuid)',
  ],
  [(n) => `SELECT * FROM tenant_${n % 2}.orders WHERE id = ${n}`, () => 'SELECT * FROM tenant_0.orders WHERE id = $1'],
  [(n) => `DELETE FROM load_abcdefa${n % 2} WHERE id = ${n}`],
  [(n) => `DELETE FROM tmp_${100 + (n % 2)} WHERE id = ${n}`],
  [(n) => `SELECT a${n}.id FROM tags a${n} WHERE a${n}.id = $1`],
  [
    (n) => `INSERT INTO notes VALUES ${list((n % 3) + 1, (at) => `(${n}${at}, NULL)`)}`,
    () => 'insert into notes values($1, DEFAULT)',
  ],
  [(n) => `UPDATE ONLY stock SET n = ${n} WHERE id = ${n}`, () => 'update only stock set n = $1 where id = $2'],
  [() => 'SELECT * FROM settings', () => '(SELECT * FROM settings)', () => 'SELECT * FROM settings /* again */'],
  [(n) => `WITH one AS (SELECT * FROM teams WHERE id = ${n}) SELECT * FROM one`],
  [(n) => `CALL refresh(${n})`, (n) => `{call refresh(${n})}`],
  [(n) => `SELECT total_of(${n})`],
  [(n) => `SELECT * FROM items ORDER BY id LIMIT 10 OFFSET ${n * 10}`],
  [(n) => `SELECT 'a\\' from t${n} \\'', 1 FROM quoted WHERE id = ${n}`, () => 'SELECT ?, ? FROM quoted WHERE id = ?'],
  [() => 'SELECT * FROM a JOIN b ON a.id = b.id'],
  [() => `SELECT ${list(6, (n) => `column_${n}`)} FROM wide`],
  [(n) => `${`select * from logs where id = ${n}${n} order by ${list(200, (at) => `c${at}`)}`.slice(0, 400)}..`],
  [(n) => `SELECT * FROM people WHERE login = "from u${n}"`, () => 'SELECT * FROM people WHERE login = ?'],
  [(n) => `SELECT q'[it's from v${n}]' FROM duals WHERE id = ${n}`, () => 'SELECT :1 FROM duals WHERE id = :2'],
  [(n) => `SELECT * FROM shelves WHERE a = 'x\\' AND b = 'y${n}'`],
  [(n) => `SELECT * FROM "tenant_${'ab'[n % 2]}".events_2026_0${(n % 2) + 1} WHERE id = ${n}`],
  [(n) => `SELECT * FROM\u00a0rooms WHERE id = ${n}`, () => 'SELECT * FROM rooms WHERE id = $1'],
  [(n) => `begin refresh(${n}); end;`, () => 'BEGIN refresh(:1); END;'],
  [() => 'dbo.LoadShelf'],
  [(n) => `SELECT * FROM pg_jobs ORDER BY id LIMIT 1 OFFSET ${n}`],
  [() => 'SELECT * FROM items WHERE id = ANY(CAST($1 AS int[]))'],
  [() => `SELECT ${list(4, (n) => `"t"."column_${n}"`)}...`],
  [() => 'BEGIN', () => 'COMMIT'],
  [() => 'REFRESH MATERIALIZED VIEW totals'],
  [(n) => `GET key:${n}`],
];

const SYSTEMS = ['postgresql', 'postgresql', 'mysql', 'sqlite', 'mssql', 'oracle', 'gcp.spanner', undefined, 'redis'];
const NAMES = ['query', 'query', 'query', 'query', 'sql.conn.prepare', 'CURSOR: query'];

/** What else other instrumentations say of a query, or in place of its SQL. */
const MARKS: readonly Attributes[] = [
  { cached: true },
  { 'db.active_record.cached': true },
  { 'pgx.prepare_stmt.name': 'first' },
  { 'db.operation.batch.size': 4 },
  { 'db.sql.table': 'items' },
  { 'db.statement_type': 'StoredProcedure' },
  { 'db.statement': undefined, 'db.stored_procedure.name': 'dbo.LoadShelf' },
  { 'code.filepath': '/srv/releases/41/app.py' },
];

const TRACE_STATES = ['', '', 'ot=th:e666', '', 'ot=th:55'];

const rarely = <Value>(usual: Value, ...others: Value[]) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 12 }, fc.constantFrom(...others));

const step = fc.record({
  statement: fc.nat(STATEMENTS.length - 1),
  runs: rarely(1, 2, 3, 4, 5, 6),
  sameValues: fc.boolean(),
  spelling: fc.nat(),
  name: rarely('query', ...NAMES),
  marks: rarely<Attributes>({}, ...MARKS),
  ms: rarely(2, 0, 19.999, 20, 600),
  rows: rarely(1, 0, 6, 49, 50, 6000),
  bytes: rarely(200, 0, 4999, 5000, 200_000),
  /** What lies between the request and the query. */
  via: rarely(
    'nothing',
    'span',
    'orm',
    'call',
    'call-each',
    'job',
    'lost parent',
    'prepare',
    'notice',
    'batch',
    'message',
    'declined',
  ),
});

const plan = fc.record({
  ours: fc.boolean(),
  system: fc.constantFrom(...SYSTEMS),
  endpoint: fc.constantFrom('GET /users', 'GET /users', 'POST /orders', null),
  /** Of the trace's start, and between its steps. */
  offsetMs: fc.nat(),
  pauseMs: rarely(0, 30_000, 70_000, 2_000_000),
  steps: fc.array(step, { maxLength: 4 }),
});

/** Thresholds around the figures that the traces have. */
export const someThresholds = fc
  .record({
    'n-plus-one': fc.record({ minQueries: fc.integer({ min: 2, max: 6 }) }),
    'duplicate-query': fc.record({ minQueries: fc.integer({ min: 2, max: 6 }) }),
    'wide-select': fc.record({ minBytes: fc.constantFrom(5000, 102_400), minListedColumns: fc.constantFrom(6, 40) }),
    'large-result': fc.record({ minRows: fc.constantFrom(50, 5000) }),
    'row-explosion': fc.record({ minRows: fc.constantFrom(6, 1000) }),
    'slow-query': fc.record({ minMs: fc.constantFrom(19.9995, 20, 500) }),
  })
  .map((overrides) => resolveThresholds(overrides));

export interface TraceOptions {
  readonly seed: number;
  readonly count: number;
  readonly startMs: number;
  /** The traces start within this time. */
  readonly spreadMs: number;
  /** Whether a trace may last an hour or more. */
  readonly long?: boolean;
}

/** Small traces, most of which are innocent or only just guilty. */
export function randomTraces({ seed, count, startMs, spreadMs, long = false }: TraceOptions): Span[][] {
  return fc
    .sample(plan, { seed, numRuns: count, unbiased: true })
    .map(({ ours, system, endpoint, offsetMs, pauseMs, steps }, number) => {
      const t = new TraceBuilder([seed, number], startMs + (offsetMs % spreadMs));
      t.endpoint = endpoint;
      const pause = long ? pauseMs : Math.min(pauseMs, 70_000);
      let at = 1;
      for (const { statement, runs, sameValues, spelling, name, marks, ms, rows, bytes, via } of steps) {
        const call = () => ({
          service: 'stock',
          parent: t.span('GET /stock/:id', {
            kind: 'Server',
            service: 'stock',
            at,
            ms: 900,
            parent: t.span('GET', { kind: 'Client', at }),
          }),
        });
        const batch = () => ({
          parent: t.span('batch start', { at, attributes: { 'db.operation.batch.size': runs } }),
        });
        const shared = via === 'call' ? call() : via === 'batch' ? batch() : {};
        for (let run = 1; run <= runs; run++, at += 3) {
          const n = sameValues ? 7 : run;
          const sql = STATEMENTS[statement][(spelling + run) % STATEMENTS[statement].length](n);
          const attributes = {
            'db.response.returned_rows': rows,
            'querytap.response.repeated_share': 0.8,
            'querytap.time.wait_ms': ours ? 0.25 : undefined,
            ...(!ours && { 'db.system': system, ...marks }),
          };
          const place = {
            nothing: () => ({}),
            span: () => ({ parent: t.span('work', { at }) }),
            orm: () => ({ parent: t.foreign(sql, { scope: 'knex', at, ms: ms + 1 }) }),
            call: () => shared,
            'call-each': call,
            job: () => ({ parent: t.span('process', { kind: 'Consumer', at }) }),
            'lost parent': () => ({ parent: `${run}`.repeat(16) }),
            prepare: () => ({ name: 'PDOStatement::execute', link: t.foreign(sql, { name: 'PDO::prepare', at }) }),
            batch: () => shared,
            message: () => ({ parent: t.span('websocket receive', { at }) }),
            declined: () => {
              for (const name of ['sql.conn.query', 'sql.conn.prepare']) t.foreign(sql, { name, at, ms: 0 });
              return { name: 'sql.stmt.query' };
            },
            notice: () => ({
              parent: t.span('note', {
                at,
                attributes: { 'querytap.notice': 'new-code', 'querytap.notice.count': run },
              }),
            }),
          }[via]();
          if (ours) t.query(sql, { at, ms, values: [n, n, n], rows, bytes, attributes, ...place });
          else t.foreign(via === 'prepare' ? '' : sql, { at, ms, name, attributes, ...place });
        }
        at += pause;
      }
      // Most traces are sampled as a whole. In some, each service has a sampler of its own.
      const stateOf = ({ resource }: Span): string =>
        TRACE_STATES[(number + (number % 3 ? 0 : resource.serviceName.length)) % TRACE_STATES.length];
      if (number % 17 === 0) t.requestAttributes = { 'querytap.tripped': 'slow' };
      const statusOf = (at: number) => (number % 5 === 0 && at === number % 3 ? 'Error' : 'Unset');
      return t.finish().map((span, at) => ({ ...span, traceState: stateOf(span), statusCode: statusOf(at) }));
    });
}
