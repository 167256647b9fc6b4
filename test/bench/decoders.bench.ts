// Our decoders of OTLP against the usual way, in CPU time from a request's bytes to rows for ClickHouse.
import { decodeJsonRequest } from '../../analyzer/dist/ingest/otlp/json.js';
import { decodeJsonBody } from '../../analyzer/dist/ingest/otlp/json-body.js';
import { decodeProtobufRequest } from '../../analyzer/dist/ingest/otlp/protobuf.js';
import { NATIVE } from '../../analyzer/dist/ingest/rows/native-batch.js';
import type { Span } from '../../analyzer/dist/ingest/span.js';
import { ENCODINGS, SCHEMA } from '../support/otlp-requests.ts';
import { BATCH_SPANS, exportedBatch } from './ingest/exported-batch.ts';

const ROUNDS = 9;
const requests = Array.from({ length: 8 }, (_, index) => exportedBatch(index));
const [json, protobuf] = [requests.map(ENCODINGS.json.encode), requests.map(ENCODINGS.protobuf.encode)];
const request = SCHEMA.lookupType('Request');

function toRows(spans: Iterable<unknown>): void {
  const batch = NATIVE.createBatch();
  for (const span of spans) batch.add(span as Span);
  batch.encode();
}

const WAYS: readonly (readonly [name: string, bodies: Buffer[], decode: (body: Buffer) => unknown])[] = [
  ['JSON, with the packer', json, (body) => toRows(decodeJsonBody(body))],
  ['JSON, by JSON.parse alone', json, (body) => toRows(decodeJsonRequest(JSON.parse(body.toString())))],
  ['Protobuf, by the walker', protobuf, (body) => toRows(decodeProtobufRequest(body))],
  ['Protobuf, by protobufjs from the schema, without making rows', protobuf, (body) => request.decode(body)],
  [
    'The same, and then rows as for JSON',
    protobuf,
    (body) => toRows(decodeJsonRequest(request.toObject(request.decode(body), { longs: String, bytes: String }))),
  ],
];

const times = WAYS.map((): number[] => []);
for (let round = 0; round < ROUNDS; round++) {
  WAYS.forEach(([, bodies, decode], way) => {
    const before = process.cpuUsage();
    bodies.forEach(decode);
    const { user, system } = process.cpuUsage(before);
    times[way]?.push((user + system) / bodies.length / BATCH_SPANS);
  });
}
console.log('| Way | CPU µs a span |\n|---|---:|');
WAYS.forEach(([name], way) => {
  console.log(`| ${name} | ${times[way]?.sort((a, b) => a - b)[ROUNDS >> 1]?.toFixed(1)} |`);
});
