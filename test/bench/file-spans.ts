import { hash } from 'node:crypto';
import { closeSync, openSync, writeSync } from 'node:fs';
import { attributes, type OtlpObject, otlpRequest, toProtobuf } from '../support/otlp-requests.ts';

interface PlainSpan {
  readonly traceId: string;
  readonly id: string;
  readonly parentId: string | undefined;
  readonly name: string;
  readonly kind: 'SERVER' | 'CLIENT';
  readonly timestamp: number;
  readonly duration: number;
  readonly localEndpoint: { readonly serviceName: string };
  readonly tags: Readonly<Record<string, string>>;
}

/** One trace with a loop of 50, and twelve sound ones, from one service. */
const BLOCK_SPANS = 196;
export const LOOP_RUNS = 50;
const START_US = Date.UTC(2026, 0, 5) * 1000;

/** What one query of a trace in a block sends. All steps of a block's first trace, but for step 0, are its loop. */
type Workload = (block: number, trace: number, step: number) => { name: string; sql: string };

const statementAt = (trace: number, step: number): number => trace * 11 + (trace === 0 ? Math.min(step, 1) : step);
const letters = (number: number): string => number.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'.charAt(+digit));

export const WORKLOADS = {
  /** 134 statements. Every second service has its values in the SQL. */
  mixed(block, trace, step) {
    const table = `table_${statementAt(trace, step)}`;
    const value = block % 2 ? block * 1000 + trace * 60 + step : '$1';
    const sql = `SELECT "id", "name", "owner_id", "created_at" FROM "${table}" WHERE "owner_id" = ${value}`;
    return { name: `SELECT ${table}`, sql };
  },
  /** 1,072 statements with their values in the SQL, in spans whose names do not tell them apart. */
  literals(block, trace, step) {
    const statement = statementAt(trace, step);
    const table = `table_${letters(statement * 8 + (block % 8))}`;
    const value = block * 1000 + trace * 60 + step;
    const sql = [
      `UPDATE ${table} SET price = ${value / 8}, note = 'note ${value}' WHERE id = ${value}`,
      `SELECT id, name, owner_id, created_at FROM ${table} WHERE owner_id = ${value}`,
      `SELECT a.id, a.title FROM ${table} AS a WHERE a.slug = 'item-${value}' AND a.deleted = false LIMIT 1`,
      `SELECT a.id, b.name FROM ${table} a JOIN owners b ON b.id = a.owner_id WHERE a.id IN (${value}, ${value + 1})`,
    ][statement % 4] as string;
    return { name: 'query', sql };
  },
} satisfies Record<string, Workload>;

/** As another instrumentation records them. */
function block(number: number, workload: Workload): PlainSpan[] {
  const localEndpoint = { serviceName: `service-${number % 8}` };
  return Array.from({ length: 13 }, (_, trace) => {
    const ids = hash('sha256', `${number} ${trace}`);
    const [traceId, rootId] = [ids.slice(0, 32), ids.slice(32, 48)];
    const timestamp = START_US + (number * 13 + trace) * 15_000;
    const route = `/route-${trace}/:id`;
    const queries = Array.from({ length: trace === 0 ? LOOP_RUNS + 1 : 11 }, (_, step): PlainSpan => {
      const { name, sql } = workload(number, trace, step);
      const id = ids.slice(48, 62) + step.toString(16).padStart(2, '0');
      const times = { timestamp: timestamp + 100 + step * 1000, duration: 200 + ((number + step * 37) % 700) };
      const tags = { 'db.system': 'postgresql', 'db.name': 'shop', 'db.statement': sql, 'net.peer.name': 'db' };
      return {
        traceId,
        id,
        parentId: rootId,
        name,
        kind: 'CLIENT',
        ...times,
        localEndpoint,
        tags,
      } as const;
    });
    const tags = { 'http.method': 'GET', 'http.route': route, 'http.target': route.replace(':id', String(number)) };
    const request = {
      id: rootId,
      parentId: undefined,
      name: `GET ${route}`,
      kind: 'SERVER',
      duration: 60_000,
    } as const;
    return [...queries, { traceId, ...request, timestamp, localEndpoint, tags }];
  }).flat();
}

function toOtlp(spans: readonly PlainSpan[]): OtlpObject {
  const converted = spans.map(({ traceId, id, parentId, name, kind, timestamp, duration, tags }) => ({
    traceId,
    spanId: id,
    parentSpanId: parentId,
    name,
    kind: kind === 'SERVER' ? 2 : 3,
    startTimeUnixNano: `${timestamp}000`,
    endTimeUnixNano: `${timestamp + duration}000`,
    attributes: attributes(tags),
  }));
  return otlpRequest(converted, { 'service.name': spans[0]?.localEndpoint.serviceName ?? '' });
}

export const FILE_FORMATS = {
  'Zipkin JSON': (spans: PlainSpan[], first: boolean, last: boolean) =>
    Buffer.from((first ? '[' : ',') + JSON.stringify(spans).slice(1, last ? undefined : -1)),
  'OTLP JSON Lines': (spans: PlainSpan[]) => Buffer.from(`${JSON.stringify(toOtlp(spans))}\n`),
  'OTLP protobuf': (spans: PlainSpan[]) => toProtobuf(toOtlp(spans)),
};

/** Returns the number of loops in the file. */
export function writeSpans(
  path: string,
  format: keyof typeof FILE_FORMATS,
  spans: number,
  workload: Workload = WORKLOADS.mixed,
): number {
  const blocks = Math.round(spans / BLOCK_SPANS);
  const file = openSync(path, 'w');
  for (let at = 0; at < blocks; at++)
    writeSync(file, FILE_FORMATS[format](block(at, workload), at === 0, at === blocks - 1));
  closeSync(file);
  return blocks;
}
