import { createHash } from 'node:crypto';
import { attributes, type OtlpObject, otlpRequest } from '../../support/otlp-requests.ts';

/** The default of OpenTelemetry's batch processor. */
export const BATCH_SPANS = 512;
const TRACE_SPANS = 8;
const TABLES = 40;
/** Hours from now, so that a server leaves the spans unjudged. */
const START_MS = Date.now() + 3 * 3_600_000;

const hex = (text: string, digits: number): string => createHash('sha256').update(text).digest('hex').slice(0, digits);
const FINGERPRINTS = Array.from({ length: TABLES }, (_, table) => hex(`table ${table}`, 16));

/** What one instrumented service exports at a time: requests and their queries, with the attributes that we write. */
export function exportedBatch(index: number, traceIdStart = ''): OtlpObject {
  const spans = Array.from({ length: BATCH_SPANS / TRACE_SPANS }, (_, trace) =>
    traceOf(index * BATCH_SPANS + trace, traceIdStart),
  );
  return otlpRequest(spans.flat(), {
    'service.name': `service-${index % 4}`,
    'service.version': '1.4.2',
    'host.name': `web-${index % 16}`,
    'process.runtime.name': 'nodejs',
    'telemetry.sdk.language': 'nodejs',
    'telemetry.sdk.name': 'opentelemetry',
    'telemetry.sdk.version': '2.12.1',
  });
}

function traceOf(number: number, traceIdStart: string): OtlpObject[] {
  const traceId = traceIdStart + hex(`trace ${number}`, 32 - traceIdStart.length);
  const rootId = hex(`root ${number}`, 16);
  const route = `/things${number % 25}/:id`;
  const startNs = BigInt(START_MS + number) * 1_000_000n;
  const times = (fromUs: number, toUs: number): OtlpObject => ({
    startTimeUnixNano: String(startNs + BigInt(fromUs) * 1000n),
    endTimeUnixNano: String(startNs + BigInt(toUs) * 1000n),
  });
  const queries = Array.from({ length: TRACE_SPANS - 1 }, (_, step) => {
    const random = hex(`${number} ${step}`, 36);
    const noise = Number.parseInt(random.slice(32), 16);
    const table = (number + (number % 10 === 0 ? 0 : step)) % TABLES;
    return {
      traceId,
      spanId: random.slice(0, 16),
      parentSpanId: rootId,
      name: `SELECT table_${table}`,
      kind: 3,
      ...times(step * 2000 + 100, step * 2000 + 500 + (noise % 1400)),
      attributes: queryAttributes(table, random.slice(16, 32), noise),
    };
  });
  const request = attributes({
    'http.request.method': 'GET',
    'http.route': route,
    'http.response.status_code': 200,
    'url.path': route.replace(':id', String(number)),
    'url.scheme': 'http',
    'server.address': 'shop.internal',
  });
  return [
    ...queries,
    { traceId, spanId: rootId, name: `GET ${route}`, kind: 2, ...times(0, 15_000), attributes: request },
  ];
}

function queryAttributes(table: number, paramsHash: string, noise: number): OtlpObject[] {
  const file = `src/models/table-${table}.ts`;
  const times = { wait_ms: (noise % 97) / 1000, execute_ms: (noise % 1400) / 1000, transfer_ms: (noise % 89) / 1000 };
  return [
    ...attributes({
      'db.system.name': 'postgresql',
      'db.namespace': 'shop',
      'server.address': 'db.internal',
      'server.port': 5432,
      'db.query.text': `SELECT id, name, price, created_at FROM table_${table} WHERE owner_id = $1 ORDER BY created_at`,
      'db.query.summary': `SELECT table_${table}`,
      'db.operation.name': 'SELECT',
      'db.collection.name': `table_${table}`,
      'db.response.returned_rows': noise % 40,
      'code.file.path': file,
      'code.line.number': 10 + table,
      'code.function.name': 'findByOwner',
      'code.stacktrace': `at findByOwner (${file}:${10 + table}:21)\nat showThing (src/routes/things.ts:31:18)`,
      'querytap.fingerprint': FINGERPRINTS[table] as string,
      'querytap.params.hash': paramsHash,
      'querytap.params.count': 1,
      'querytap.response.bytes': 200 + (noise % 4000),
      'querytap.response.columns': 4,
    }),
    ...Object.entries(times).map(([key, doubleValue]) => ({ key: `querytap.time.${key}`, value: { doubleValue } })),
  ];
}
