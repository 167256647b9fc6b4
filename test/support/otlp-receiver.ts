import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';

export type Value = string | number | boolean | Value[] | undefined;

export interface ReceivedSpan {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentSpanId?: string;
  readonly name: string;
  readonly kind: number;
  readonly startMs: number;
  readonly durationMs: number;
  readonly status: { readonly code?: number; readonly message?: string };
  readonly attributes: Readonly<Record<string, Value>>;
  readonly resource: Readonly<Record<string, Value>>;
}

export interface ReceivedRequest {
  readonly path: string;
  readonly headers: IncomingHttpHeaders;
  /** After gunzip. */
  readonly body: Buffer;
}

export interface Receiver {
  /** For `OTEL_EXPORTER_OTLP_ENDPOINT`. */
  readonly url: string;
  readonly requests: ReceivedRequest[];
  /** Of the requests in JSON. */
  readonly spans: ReceivedSpan[];
  close(): Promise<void>;
}

/** A collector on a loopback port of its own. `answer` replaces the plain 200. */
export async function startReceiver(answer?: (response: ServerResponse) => void): Promise<Receiver> {
  const requests: ReceivedRequest[] = [];
  const spans: ReceivedSpan[] = [];
  const server = createServer(async (request, response) => {
    const raw = await buffer(request).catch(() => undefined);
    if (!raw) return;
    const body = request.headers['content-encoding'] === 'gzip' ? gunzipSync(raw) : raw;
    requests.push({ path: request.url ?? '', headers: request.headers, body });
    const json = request.headers['content-type'] === 'application/json';
    if (json && request.url === '/v1/traces') spans.push(...parseSpans(body.toString()));
    if (answer) answer(response);
    else response.end(json ? '{}' : '');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    spans,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

interface AnyValue {
  stringValue?: string;
  intValue?: number;
  doubleValue?: number;
  boolValue?: boolean;
  arrayValue?: { values: AnyValue[] };
}
type KeyValues = readonly { key: string; value: AnyValue }[];
type WireSpan = Omit<ReceivedSpan, 'attributes'> & {
  attributes: KeyValues;
  startTimeUnixNano: string;
  endTimeUnixNano: string;
};

/** Reads one OTLP/JSON export request. */
export function parseSpans(json: string): ReceivedSpan[] {
  const request: { resourceSpans: { resource: { attributes: KeyValues }; scopeSpans: { spans: WireSpan[] }[] }[] } =
    JSON.parse(json);
  return request.resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({
        ...span,
        startMs: Number(BigInt(span.startTimeUnixNano) / 1000n) / 1000,
        durationMs: Number(BigInt(span.endTimeUnixNano) - BigInt(span.startTimeUnixNano)) / 1e6,
        attributes: toObject(span.attributes),
        resource: toObject(resource.attributes),
      })),
  );
}

function toObject(pairs: KeyValues): Record<string, Value> {
  return Object.fromEntries(pairs.map(({ key, value }) => [key, toValue(value)]));
}

function toValue(value: AnyValue): Value {
  return (
    value.arrayValue?.values.map(toValue) ?? value.stringValue ?? value.intValue ?? value.doubleValue ?? value.boolValue
  );
}
