// Stands in for a libSQL server. It speaks version 2 of Hrana as JSON, over HTTP and WebSocket, in front of a real SQLite file.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { DatabaseSync } from 'node:sqlite';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import type { Socket, StandIn, WebSockets } from './stand-in.ts';

const [BUSY, CONSTRAINT] = [5, 19];

const decoded = ({ type, value, base64 }) =>
  type === 'integer' ? BigInt(value) : type === 'blob' ? Buffer.from(base64, 'base64') : (value ?? null);

function encoded(value: unknown): object {
  if (value === null) return { type: 'null' };
  if (value instanceof Uint8Array) return { type: 'blob', base64: Buffer.from(value).toString('base64') };
  if (typeof value === 'bigint') return { type: 'integer', value: String(value) };
  return { type: typeof value === 'number' ? 'float' : 'text', value };
}

const errorOf = ({ message, errcode }) => ({
  message: `SQLite error: ${message}`,
  code: (errcode & 0xff) === CONSTRAINT ? 'SQLITE_CONSTRAINT' : 'SQLITE_UNKNOWN',
});

/** One connection to the file, which answers its requests in order. `texts` holds the SQL that the client has stored. */
class Stream {
  private readonly database: DatabaseSync;
  private readonly texts: Map<number, string>;
  private last: Promise<unknown> = Promise.resolve();

  constructor(file: string, texts = new Map<number, string>()) {
    this.database = new DatabaseSync(file);
    this.texts = texts;
  }

  get isOpen(): boolean {
    return this.database.isOpen;
  }

  answer(request): Promise<object> {
    // The client may forget a text as soon as it has sent the request that names it.
    for (const each of [request, request.stmt, ...(request.batch?.steps.map(({ stmt }) => stmt) ?? [])])
      if (each) each.sql ??= this.texts.get(each.sql_id);
    const answering = this.last.then(async () => ({ type: request.type, result: await this.resultOf(request) }));
    this.last = answering.catch(() => {});
    return answering;
  }

  private resultOf({ type, stmt, batch, sql, sql_id: id }) {
    if (type === 'execute') return this.execute(stmt);
    if (type === 'batch') return this.runBatch(batch.steps);
    if (type === 'sequence') this.database.exec(sql);
    if (type === 'store_sql') this.texts.set(id, sql);
    if (type === 'close' || type === 'close_stream') this.database.close();
  }

  private async execute(given) {
    const { sql, args = [], named_args: named = [] } = given;
    const statement = this.database.prepare(sql.replace(/^BEGIN TRANSACTION READONLY$/, 'BEGIN'));
    statement.setReadBigInts(true);
    statement.setReturnArrays(true);
    const byName = Object.fromEntries(named.map(({ name, value }) => [name, decoded(value)]));
    try {
      const rows = statement.all(byName, ...args.map(decoded)).map((row) => Object.values(row).map(encoded));
      const { changes, id } = this.database.prepare('SELECT changes() AS changes, last_insert_rowid() AS id').get();
      const cols = statement.columns().map(({ name, type }) => ({ name, decltype: type }));
      return { cols, rows, affected_row_count: cols.length > 0 ? 0 : changes, last_insert_rowid: String(id) };
    } catch (error) {
      if (error.errcode !== BUSY) throw error;
      return setTimeout(2).then(() => this.execute(given));
    }
  }

  private async runBatch(steps) {
    const [results, errors] = [steps.map(() => null), steps.map(() => null)];
    const holds = ({ type, step, cond }): boolean => (type === 'not' ? !holds(cond) : results[step] !== null);
    for (const [at, { condition, stmt }] of steps.entries()) {
      try {
        if (!condition || holds(condition)) results[at] = await this.execute(stmt);
      } catch (error) {
        errors[at] = errorOf(error);
      }
    }
    return { step_results: results, step_errors: errors };
  }
}

export async function startLibsql(file: string, { WebSocketServer }: WebSockets): Promise<StandIn> {
  const byBaton = new Map<string, Stream>();
  const server = createServer(async (request, response) => {
    if (request.url !== '/v2/pipeline') return response.writeHead(404).end();
    const body = (await json(request)) as { baton?: string; requests: object[] };
    const baton = body.baton ?? randomUUID();
    const stream = byBaton.get(baton) ?? new Stream(file);
    const results = [];
    for (const each of body.requests) {
      const ok = (answer: object) => ({ type: 'ok', response: answer });
      results.push(await stream.answer(each).then(ok, (error) => ({ type: 'error', error: errorOf(error) })));
    }
    byBaton.set(baton, stream);
    response.end(JSON.stringify({ baton: stream.isOpen ? baton : null, base_url: null, results }));
  });
  new WebSocketServer({ server, handleProtocols: () => 'hrana2' }).on('connection', (socket) => serve(socket, file));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: (server.address() as AddressInfo).port, stop: () => void server.close().closeAllConnections() };
}

function serve(socket: Socket, file: string): void {
  const [streams, texts] = [new Map<number, Stream>(), new Map<number, string>()];
  const send = (message: object): void => socket.send(JSON.stringify(message));
  socket.on('error', () => {});
  socket.on('message', (text) => {
    const { request, request_id } = JSON.parse(text);
    if (!request) return send({ type: 'hello_ok' });
    if (request.type === 'open_stream') streams.set(request.stream_id, new Stream(file, texts));
    if (request.type === 'store_sql') texts.set(request.sql_id, request.sql);
    (streams.get(request.stream_id)?.answer(request) ?? Promise.resolve({ type: request.type })).then(
      (response) => send({ type: 'response_ok', request_id, response }),
      (error) => send({ type: 'response_error', request_id, error: errorOf(error) }),
    );
  });
}
