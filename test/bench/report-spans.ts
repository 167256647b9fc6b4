import type { Store } from '../../analyzer/dist/store/store.js';

/** The spans repeat in blocks: one trace with a loop of 50, and twelve sound ones. So a quarter of all are in loops. */
export const BLOCK = 196;
const LOOP_TRACE = 52;
const SOUND_TRACE = 12;
/** 1,000 spans a second. */
const SPAN_MS = 1;

/**
 * Stores the spans numbered `from` to `to`, made inside ClickHouse. Of eight services, six have the attributes of
 * querytap's instrumentation and two another, one of them with inline literals. One sound trace in a hundred has a wide select,
 * one a slow query and one a duplicate. With `oneTrace`, all spans share a trace.
 */
export function insertShop(store: Store, startMs: number, from: number, to: number, oneTrace = false): Promise<void> {
  const sql = `
    INSERT INTO ${store.spans.table} (Timestamp, TraceId, SpanId, ParentSpanId, SpanName, SpanKind, ServiceName,
      ResourceAttributes, ScopeName, SpanAttributes, Duration, StatusCode)
    WITH
      number % ${BLOCK} < ${LOOP_TRACE} AS loops,
      toUInt64(if(loops, number % ${BLOCK}, (number % ${BLOCK} - ${LOOP_TRACE}) % ${SOUND_TRACE})) AS position,
      toUInt64(number - position) AS first,
      intHash32(first) AS dice,
      if({oneTrace: Bool}, 0, dice % 8) AS service,
      intDiv(dice, 8) % 5 AS route,
      if(loops, 3, intDiv(dice, 40) % 100) AS fault,
      toString(route * 20 + multiIf(loops, least(position, 2) + 12, fault = 2 AND position IN (3, 4, 5), 3, position)) AS statement,
      if(fault = 2, first, number) AS value,
      concat('SELECT "id", "name", "owner_id", "created_at" FROM "table_', statement, '" WHERE "owner_id" = ',
        if(service = 7, toString(value), '$1')) AS text
    SELECT
      fromUnixTimestamp64Milli(toInt64({startMs: UInt64} + number * ${SPAN_MS})),
      lower(hex(sipHash128(if({oneTrace: Bool}, 1, first), {startMs: UInt64}))),
      leftPad(lower(hex(intHash64(number + 1))), 16, '0'),
      if(position = 0, '', leftPad(lower(hex(intHash64(first + 1))), 16, '0')),
      if(position = 0, concat('GET /route-', toString(route)), concat('SELECT table_', statement)),
      if(position = 0, 'Server', 'Client'),
      concat('service-', toString(service)),
      map('service.version', '1.0.0'),
      if(service < 6, '@querytap/instrumentation', 'driver'),
      multiIf(
        position = 0, map('http.request.method', 'GET', 'http.route', concat('/route-', toString(route)), 'http.response.status_code', '200'),
        service >= 6, map('db.system.name', 'postgresql', 'db.namespace', 'shop', 'server.address', 'db', 'db.query.text', text),
        map('db.system.name', 'postgresql', 'db.namespace', 'shop', 'server.address', 'db', 'server.port', '5432',
          'db.query.text', text, 'db.query.summary', concat('SELECT table_', statement), 'db.operation.name', 'SELECT',
          'db.collection.name', concat('table_', statement), 'querytap.orm', 'knex', 'querytap.orm.call', 'knex().select',
          'code.file.path', 'src/shop.ts', 'code.line.number', statement, 'code.function.name', concat('load', statement),
          'code.stacktrace', concat('at load', statement, ' (src/shop.ts:', statement, ')\\nat handle (src/routes.ts:12)'),
          'querytap.time.wait_ms', toString((number % 90) / 1000), 'querytap.time.orm_ms', toString((number % 50) / 1000),
          'db.response.returned_rows', if(loops AND position = 1, '50', toString(1 + number % 3)),
          'querytap.fingerprint', hex(cityHash64(statement)), 'querytap.params.hash', hex(intHash64(value)),
          'querytap.params.count', '1', 'querytap.response.columns', '4',
          'querytap.response.bytes', if(fault = 0 AND position = 1, '900000', toString(100 + number % 900)),
          'querytap.time.execute_ms', toString((number % 700) / 1000), 'querytap.time.transfer_ms', '0.02')),
      multiIf(position = 0, 900000000, fault = 1 AND position = 2, 700000000, 200000 + intHash32(number) % 700000),
      'Unset'
    FROM numbers_mt({from: UInt64}, {count: UInt64})`;
  return store.command(
    sql,
    { startMs, from, count: to - from, oneTrace },
    { max_insert_threads: 2, min_insert_block_size_rows: 200_000 },
  );
}
