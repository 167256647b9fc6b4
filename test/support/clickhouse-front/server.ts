import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { startEngine } from './engine.ts';
import { toNativeBlock } from './native-block.ts';
import { type Fault, type Instruction, USERS } from './protocol.ts';

const [directory = '', options = '{}'] = process.argv.slice(2);
const execute = startEngine(directory, JSON.parse(options));
const statements: string[] = [];
let fault: Fault | undefined;
let faultEnded = new AbortController();
let matched = 0;

/** What a request's URL may hold beside settings and parameters. */
const NOT_SETTINGS = new Set([
  'query',
  'query_id',
  'database',
  'default_format',
  'wait_end_of_query',
  'client_protocol_version',
]);
/** A server's default `http_max_field_value_size`. */
const MAX_FIELD_BYTES = 128 * 1024;

function failure(reason: string, message: string): Error {
  return new Error(`Code: 1. DB::Exception: ${message}. (${reason})`);
}

function authenticate({ headers }: IncomingMessage): number {
  const basic = Buffer.from(headers.authorization?.replace('Basic ', '') ?? '', 'base64').toString();
  const [, name = 'default', password = ''] = /^([^:]+):(.*)$/.exec(basic) ?? [];
  const user = USERS[name];
  if (user?.password !== password) throw failure('AUTHENTICATION_FAILED', `${name}: Authentication failed`);
  return user.readonly;
}

async function suffer(sql: string): Promise<void> {
  if (!fault || fault.kind === 'down' || !new RegExp(fault.matching ?? '', 's').test(sql)) return;
  if (++matched <= (fault.after ?? 0)) return;
  if (fault.kind === 'failing') throw failure(fault.reason ?? 'NOT_ENOUGH_SPACE', 'The test asked for this failure');
  await (fault.delayMs === undefined ? once(faultEnded.signal, 'abort') : sleep(fault.delayMs));
}

async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const fields = new URL(request.url ?? '', 'http://front').searchParams;
  let body: Buffer = await buffer(request);
  if (request.headers['content-encoding'] === 'gzip') body = gunzipSync(body);
  const type = request.headers['content-type'] ?? '';
  if (type.startsWith('multipart/')) {
    const form = await new Response(new Uint8Array(body), { headers: { 'content-type': type } }).formData();
    for (const [name, value] of form) fields.set(name, String(value));
    body = Buffer.alloc(0);
  }
  for (const [name, value] of fields) {
    if (Buffer.byteLength(value) > MAX_FIELD_BYTES) throw failure('BAD_ARGUMENTS', `Field ${name} is too long`);
  }

  const readonly = authenticate(request);
  const sql = fields.get('query') ?? body.toString();
  statements.push(sql);
  await suffer(sql);
  const format = fields.get('default_format') ?? 'TabSeparated';
  const native = format === 'Native' && fields.has('client_protocol_version');
  const result = await execute({
    sql,
    data: fields.has('query') && body.length > 0 ? body : undefined,
    format: native ? 'JSONCompact' : format,
    database: fields.get('database') ?? undefined,
    settings: [...fields].filter(([name]) => !NOT_SETTINGS.has(name)),
    readonly,
  });
  response.end(native ? toNativeBlock(result) : result);
}

const server = createServer({ maxHeaderSize: 1024 * 1024, keepAliveTimeout: 30_000 }, (request, response) => {
  serve(request, response).catch((error: Error) => response.writeHead(500).end(error.message));
});
await once(server.listen(0, '127.0.0.1'), 'listening');
const { port } = server.address() as AddressInfo;

async function setFault(next: Fault | undefined): Promise<void> {
  faultEnded.abort();
  faultEnded = new AbortController();
  fault = next;
  matched = 0;
  if (next?.kind === 'down') server.close().closeAllConnections();
  else if (!server.listening) await once(server.listen(port, '127.0.0.1'), 'listening');
}

process.on('message', async (instruction: Instruction) => {
  if (instruction.kind === 'fault') await setFault(instruction.fault);
  process.send?.(instruction.kind === 'statements' ? statements : {});
});
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
process.send?.({ port });
