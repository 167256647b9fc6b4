import { StoreError } from '../../support/errors.js';
import type { Connection } from '../connection.js';
import type { Place } from './place.js';
import { signozLayout } from './signoz.js';
import type { Layout } from './spans-table.js';

const NEEDED_COLUMNS = [
  'Timestamp',
  'TraceId',
  'SpanId',
  'ParentSpanId',
  'SpanName',
  'SpanKind',
  'ServiceName',
  'ResourceAttributes',
  'ScopeName',
  'SpanAttributes',
  'Duration',
  'StatusCode',
];

/** Checks that the table is one that the Collector's exporter or SigNoz could have made, and tells which. */
export async function readLayout(connection: Connection, place: Place): Promise<Layout> {
  const columns = await connection.query<{ name: string; type: string }>(
    'SELECT name, type FROM system.columns WHERE database = {database: String} AND table = {table: String}',
    { database: place.database, table: place.table },
  );
  if (columns.length === 0) throw await missingTable(connection, place);

  const types = new Map(columns.map(({ name, type }) => [name, type]));
  const signoz = signozLayout(types);
  if (signoz) return signoz;
  const missing = NEEDED_COLUMNS.filter((name) => !types.has(name));
  if (missing.length > 0) throw notSpans(connection, place, `it lacks the columns ${missing.join(', ')}`);

  const attributeTypes = [types.get('SpanAttributes') ?? '', types.get('ResourceAttributes') ?? ''];
  const layoutWith = (attributes: 'map' | 'json'): Layout => ({
    traceId: 'TraceId',
    sourceOf: (table) => ({
      table,
      attributes,
      withoutLinks: !types.has('Links.SpanId'),
      withoutTraceState: !types.has('TraceState'),
    }),
  });
  if (attributeTypes.every((type) => type.startsWith('Map('))) return layoutWith('map');
  if (attributeTypes.every((type) => type.startsWith('JSON'))) return layoutWith('json');
  throw notSpans(connection, place, `its attributes are ${attributeTypes.join(' and ')}, not both Map or both JSON`);
}

const HOW_TO_CHOOSE = 'Name the database in the path of the URL, and the table with --clickhouse-table.';

function notSpans({ location }: Connection, { database, table }: Place, cause: string): StoreError {
  return new StoreError(
    `${database}.${table} at ${location} is not a table of spans as the OpenTelemetry Collector or SigNoz makes it: ${cause}. ` +
      HOW_TO_CHOOSE,
  );
}

async function missingTable(connection: Connection, { database, table }: Place): Promise<StoreError> {
  const others = await connection.query<{ found: string }>(
    `SELECT concat(database, '.', table) AS found FROM system.columns
     WHERE (name = 'SpanAttributes' OR (name = 'kind_string' AND startsWith(table, 'distributed_')))
       AND NOT startsWith(table, 'querytap_') ORDER BY found LIMIT 5`,
  );
  const advice =
    others.length > 0
      ? `There are spans in ${others.map(({ found }) => found).join(', ')}.`
      : 'The Collector makes it, and so does `querytap serve` as a user who may create tables.';
  return new StoreError(
    `${connection.location} has no table ${database}.${table} that this user may read. ${advice} ${HOW_TO_CHOOSE}`,
  );
}
