import { ATTR } from '#core/index.js';
import { quoteName, quoteString } from '../../store/sql-text.js';
import type { SpanSource } from '../../store/store.js';
import type { Step } from './select-steps.js';

const ORM_SCOPES = 'knex|sequelize|typeorm|prisma|drizzle|kysely|mikro-orm|sqlalchemy';

/** What we read of a span, under one name whatever the attribute's age and the column's type. */
export function spanFields(attributes: SpanSource['attributes']): Step {
  const lookUp = (column: string, key: string): string =>
    attributes === 'map' ? `${column}[${quoteString(key)}]` : `ifNull(toString(${column}.${quoteName(key)}), '')`;
  /** Of several names for one thing, `greatest` takes one that is not empty. */
  const text = (...keys: string[]): string => {
    const values = keys.map((key) => lookUp('SpanAttributes', key)).join(', ');
    return keys.length === 1 ? values : `greatest(${values})`;
  };
  const count = (key: string): string => `toUInt32OrZero(${text(key)})`;
  const fraction = (key: string): string => `toFloat32OrZero(${text(key)})`;
  const flag = (key: string): string => `${text(key)} = 'true'`;
  const boundValues =
    attributes === 'map'
      ? `arrayStringConcat(mapValues(mapExtractKeyLike(SpanAttributes, '${ATTR.parameterPrefix}%')), '\\0')`
      : `ifNull(nullIf(toString(SpanAttributes.^${quoteName(ATTR.parameterPrefix.slice(0, -1))}), '{}'), '')`;

  return {
    Timestamp: 'Timestamp',
    Duration: 'Duration',
    TraceId: 'TraceId',
    SpanId: 'SpanId',
    ParentSpanId: 'ParentSpanId',
    ServiceName: 'ServiceName',
    SpanName: 'SpanName',
    ScopeName: 'ScopeName',
    Version: lookUp('ResourceAttributes', 'service.version'),
    Role: `replaceOne(lower(SpanKind), 'span_kind_', '')`,
    Failed: `StatusCode IN ('Error', 'STATUS_CODE_ERROR')`,
    http_method: text('http.request.method', 'http.method'),
    http_route: text('http.route'),
    http_path: text('url.path', 'http.target', 'http.path'),
    sql_text: text(ATTR.text, 'db.statement', 'sql.query'),
    System: `lower(toLowCardinality(${text('db.system.name', 'db.system')}))`,
    // One name can have several addresses, so an address counts only where there is no name.
    db_host: text('server.address', 'net.peer.name'),
    db_address: text('network.peer.address', 'net.peer.ip', 'peer.service'),
    db_port: text('server.port', 'net.peer.port'),
    db_name: text('db.namespace', 'db.name'),
    prepares: `${text(ATTR.operation, 'db.operation')} = 'PREPARE'`,
    batch_size: count('db.operation.batch.size'),
    File: text(ATTR.file, 'code.filepath'),
    Line: `toUInt32OrZero(${text(ATTR.line, 'code.lineno')})`,
    Function: text(ATTR.function, 'code.function'),
    Stack: text(ATTR.stack),
    Orm: `if(${text(ATTR.orm)} != '', ${text(ATTR.orm)}, extract(toLowCardinality(ScopeName), '${ORM_SCOPES}'))`,
    OrmCall: text(ATTR.ormCall),
    Resolver: `${text(ATTR.resolver, 'graphql.field.name')} NOT IN ('', 'false')`,
    Ignored: flag(ATTR.ignored),
    Fingerprint: text(ATTR.fingerprint),
    values_hash: text(ATTR.paramsHash),
    lookup_hash: text(ATTR.lookupHash),
    value_count: count(ATTR.paramsCount),
    bound_values: boundValues,
    Rows: `ifNull(toInt64OrNull(${text(ATTR.rows, 'db.row_count')}), -1)`,
    Bytes: `toUInt64OrZero(${text(ATTR.bytes)})`,
    Columns: count(ATTR.columns),
    Heaviest: text(ATTR.heaviest),
    RepeatedShare: fraction(ATTR.repeatedShare),
    Streamed: flag(ATTR.streamed),
    WaitMs: fraction(ATTR.waitMs),
    ExecuteMs: fraction(ATTR.executeMs),
    TransferMs: fraction(ATTR.transferMs),
    OrmMs: fraction(ATTR.ormMs),
  };
}
