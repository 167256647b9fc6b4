import { randomBytes } from 'node:crypto';
import protobuf from 'protobufjs';

/** As in OTLP JSON. */
export type OtlpObject = Record<string, unknown>;

/** The fields of OTLP that querytap stores, for protobufjs to encode without any of the analyzer's code. */
export const SCHEMA = protobuf.parse(`syntax = "proto3";
  message Request { repeated ByResource resourceSpans = 1; }
  message ByResource { Resource resource = 1; repeated ByScope scopeSpans = 2; string schemaUrl = 3; }
  message ByScope { Scope scope = 1; repeated Span spans = 2; }
  message Resource { repeated Pair attributes = 1; }
  message Scope { string name = 1; string version = 2; }
  message Span {
    bytes traceId = 1; bytes spanId = 2; string traceState = 3; bytes parentSpanId = 4; string name = 5; int32 kind = 6;
    fixed64 startTimeUnixNano = 7; fixed64 endTimeUnixNano = 8; repeated Pair attributes = 9;
    repeated Event events = 11; repeated Link links = 13; Status status = 15; fixed32 flags = 16;
  }
  message Event { fixed64 timeUnixNano = 1; string name = 2; repeated Pair attributes = 3; }
  message Link { bytes traceId = 1; bytes spanId = 2; string traceState = 3; repeated Pair attributes = 4; }
  message Status { string message = 2; int32 code = 3; }
  message Pair { string key = 1; Value value = 2; }
  message Value {
    oneof value {
      string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4;
      List arrayValue = 5; Pairs kvlistValue = 6; bytes bytesValue = 7;
    }
  }
  message List { repeated Value values = 1; }
  message Pairs { repeated Pair values = 1; }
  message Response { Partial partialSuccess = 1; }
  message Partial { int64 rejectedSpans = 1; string errorMessage = 2; }
  message RpcStatus { int32 code = 1; string message = 2; }`).root;

export function attributes(values: Readonly<Record<string, string | number>>): OtlpObject[] {
  return Object.entries(values).map(([key, value]) => ({
    key,
    value: typeof value === 'string' ? { stringValue: value } : { intValue: String(value) },
  }));
}

/** A request to `GET /users` a minute ago, and a query for each of its users. */
export function loopTrace(queries = 10, startMs = Date.now() - 60_000): OtlpObject[] {
  const traceId = randomBytes(16).toString('hex');
  const span = (name: string, kind: number, from: number, to: number, values: OtlpObject[]): OtlpObject => ({
    traceId,
    spanId: randomBytes(8).toString('hex'),
    name,
    kind,
    startTimeUnixNano: `${startMs + from}000000`,
    endTimeUnixNano: `${startMs + to}000000`,
    attributes: values,
  });
  const route = attributes({ 'http.request.method': 'GET', 'http.route': '/users' });
  const root = span('GET /users', 2, 0, queries * 3 + 1, route);
  const query = (user: number): OtlpObject[] =>
    attributes({
      'db.system.name': 'postgresql',
      'db.query.text': `SELECT name FROM items WHERE owner_id = ${user}`,
      'code.file.path': 'src/users.ts',
      'code.line.number': 42,
      'code.function.name': 'listUsers',
    });
  const children = Array.from({ length: queries }, (_, user) => ({
    ...span('SELECT items', 3, user * 3 + 1, user * 3 + 3, query(user)),
    parentSpanId: root.spanId,
  }));
  return [root, ...children];
}

export function otlpRequest(spans: readonly unknown[], resource: Record<string, string> = {}): OtlpObject {
  const scopeSpans = [{ scope: { name: 'test', version: '1' }, spans }];
  const values = attributes({ 'service.name': 'shop', ...resource });
  return { resourceSpans: [{ resource: { attributes: values }, scopeSpans }] };
}

/** With ids as protobuf's own JSON mapping writes them. */
export function withBase64Ids(request: OtlpObject): OtlpObject {
  const convert = (key: string, value: unknown): unknown => {
    if (typeof value === 'string' && key.endsWith('Id')) return Buffer.from(value, 'hex').toString('base64');
    // Attributes hold no ids, and are most of a request.
    if (key === 'attributes' || typeof value !== 'object' || value === null) return value;
    return Array.isArray(value) ? value.map(withBase64Ids) : withBase64Ids(value as OtlpObject);
  };
  return Object.fromEntries(Object.entries(request).map(([key, value]) => [key, convert(key, value)]));
}

export function toProtobuf(request: OtlpObject): Buffer {
  const type = SCHEMA.lookupType('Request');
  return Buffer.from(type.encode(type.fromObject(withBase64Ids(request))).finish());
}

export const ENCODINGS = {
  json: { type: 'application/json', encode: (request: OtlpObject): Buffer => Buffer.from(JSON.stringify(request)) },
  protobuf: { type: 'application/x-protobuf', encode: toProtobuf },
} as const;

export interface PostOptions {
  readonly encoding?: keyof typeof ENCODINGS;
  readonly headers?: Readonly<Record<string, string>>;
}

export function postBody(
  url: string,
  body: Buffer,
  { encoding = 'json', headers }: PostOptions = {},
): Promise<Response> {
  return fetch(`${url}/v1/traces`, {
    method: 'POST',
    headers: { 'content-type': ENCODINGS[encoding].type, ...headers },
    body,
  });
}

export function postSpans(url: string, spans: readonly unknown[], options: PostOptions = {}): Promise<Response> {
  return postBody(url, ENCODINGS[options.encoding ?? 'json'].encode(otlpRequest(spans)), options);
}

/** The body of an OTLP response in either encoding, in the shape of its JSON. */
export async function readAnswer(response: Response): Promise<OtlpObject> {
  if (response.headers.get('content-type')?.includes('json')) return (await response.json()) as OtlpObject;
  const type = SCHEMA.lookupType(response.ok ? 'Response' : 'RpcStatus');
  return type.toObject(type.decode(Buffer.from(await response.arrayBuffer())), { longs: String });
}
