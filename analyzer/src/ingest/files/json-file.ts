import { type Decoded, MalformedError } from '../rejection.js';
import type { ByteReader } from './byte-reader.js';
import { jaeger } from './formats/jaeger.js';
import { jaegerV3 } from './formats/jaeger-v3.js';
import type { JsonFormat } from './formats/json-format.js';
import { otlpJson } from './formats/otlp-json.js';
import { tempo } from './formats/tempo.js';
import { zipkin } from './formats/zipkin.js';
import { JsonCursor } from './json-cursor.js';
import type { SpanFile } from './span-file.js';

const FORMATS: readonly (() => JsonFormat)[] = [otlpJson, tempo, jaeger, jaegerV3, zipkin];
const KNOWN =
  'querytap reads traces as OTLP (JSON, JSON Lines or protobuf), and as the JSON of Tempo, Jaeger or Zipkin';

/** The Collector's file exporter may write these between the traces. */
const OTHER_SIGNALS = ['resourceMetrics', 'resourceLogs', 'resourceProfiles'];
const MAX_WRAPPERS = 8;
const STRAY_TEXT: Readonly<Record<string, string>> = {
  '`': 'this is a Markdown fence. Delete the lines of backticks',
  '/': 'this is a comment, and JSON has none. Delete it',
  '#': 'this is a comment, and JSON has none. Delete it',
};

/** Any number of JSON documents, one after another, each in any format. */
export function jsonFile(reader: ByteReader): SpanFile {
  const cursor = new JsonCursor(reader);
  return { spans: readDocuments(cursor), place: () => cursor.place };
}

async function* readDocuments(cursor: JsonCursor): AsyncGenerator<Decoded> {
  const formats = FORMATS.map((create) => create());
  const members = new Map(formats.flatMap((format) => Object.entries(format.members ?? {})));

  async function* readDocument(depth: number): AsyncGenerator<Decoded> {
    if (depth > MAX_WRAPPERS) throw new MalformedError(`the JSON is nested too deeply to be traces. ${KNOWN}`);
    const readNested = (): AsyncGenerator<Decoded> => readDocument(depth + 1);
    const first = await cursor.peek();
    if (first === '[') {
      for await (const _ of cursor.elements('traces')) yield* readNested();
      return;
    }
    if (depth === 0 && first !== '{')
      throw new MalformedError(STRAY_TEXT[first] ?? `this is neither JSON traces nor protobuf. ${KNOWN}`);

    const rest = new Map<string, unknown>();
    let streamed = false;
    for await (const key of cursor.members('each trace or span')) {
      const readMember = members.get(key);
      if (readMember) {
        streamed = true;
        yield* readMember(cursor, readNested);
      } else {
        rest.set(key, await cursor.value());
      }
    }
    checkForApiError(rest);
    if (!streamed && rest.size > 0) yield* readObject(formats, rest);
  }

  if (!(await cursor.peek())) throw new MalformedError('it is empty');
  while (await cursor.peek()) yield* readDocument(0);
  for (const format of formats) yield* format.finish?.() ?? [];
}

function readObject(formats: readonly JsonFormat[], members: ReadonlyMap<string, unknown>): Iterable<Decoded> {
  const object = Object.fromEntries(members);
  for (const format of formats) {
    const spans = format.readObject?.(object);
    if (spans) return spans;
  }
  if (OTHER_SIGNALS.some((key) => members.has(key))) return [];
  if (members.has('findings')) throw new MalformedError('this is a report, not traces. A report goes with --baseline');
  const keys = [...members.keys()].slice(0, 5).map((key) => JSON.stringify(key.slice(0, 40)));
  throw new MalformedError(`an object with ${keys.join(', ')} is no trace or span. ${KNOWN}`);
}

/** What `curl` saved when Jaeger did not have the trace. */
function checkForApiError(members: ReadonlyMap<string, unknown>): void {
  const error = members.get('error') ?? (members.get('errors') as unknown[] | null | undefined)?.[0];
  if (!error) return;
  const { msg, message = msg ?? error } = error as { msg?: unknown; message?: unknown };
  const text = typeof message === 'string' ? message.slice(0, 200) : 'no message';
  throw new MalformedError(`it holds an error from the tracing system (${text}). Fetch the traces again`);
}
