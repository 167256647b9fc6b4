// Stands in for Neon's proxy, in front of real PostgreSQL on this machine. It passes a WebSocket's bytes on, and runs
// the queries of an HTTP request.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { json } from 'node:stream/consumers';
import pg from 'pg';
import type { Socket, StandIn, WebSockets } from './stand-in.ts';

const ASKS_FOR_PASSWORD = Buffer.from('R\0\0\0\x08\0\0\0\x03', 'latin1');
const AS_TEXT = { getTypeParser: () => (text: string) => text };

interface Query {
  readonly query: string;
  readonly params: unknown[];
}

/** `databasePort` is for a pool that sends over HTTP, and leaves the port out of its connection string. */
export async function startNeon({ WebSocketServer }: WebSockets, databasePort: number): Promise<StandIn> {
  const server = createServer(async (request, response) => {
    const [status, body] = await answer(request, databasePort).then(
      (result) => [200, result] as const,
      (error) => [400, { ...error, message: error.message }] as const,
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  new WebSocketServer({ server }).on('connection', tunnel);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: (server.address() as AddressInfo).port, stop: () => void server.close().closeAllConnections() };
}

/** Neon asks for a password in the clear, which its driver sends unasked. PostgreSQL here wants none, and never gets it. */
function tunnel(socket: Socket, request: IncomingMessage): void {
  const database = connect({ host: '127.0.0.1', port: Number(request.url?.split(':').at(-1)), noDelay: true });
  database.on('data', (chunk) => socket.send(chunk)).on('error', () => {});
  database.on('close', () => socket.close());
  socket.on('close', () => database.end()).on('error', () => {});
  let start: Buffer | undefined = Buffer.alloc(0);
  socket.send(ASKS_FOR_PASSWORD);
  socket.on('message', (chunk: Buffer) => {
    if (!start) return database.write(chunk);
    start = Buffer.concat([start, chunk]);
    const passwordAt = start.readInt32BE(0);
    if (start.length < passwordAt + 5) return;
    database.write(start.subarray(0, passwordAt));
    database.write(start.subarray(passwordAt + 1 + start.readInt32BE(passwordAt + 1)));
    start = undefined;
  });
}

async function answer(request: IncomingMessage, databasePort: number): Promise<object> {
  const body = (await json(request)) as Query & { queries?: Query[] };
  const { port, username: user, pathname } = new URL(String(request.headers['neon-connection-string']));
  const client = new pg.Client({
    host: '127.0.0.1',
    port: Number(port) || databasePort,
    user,
    database: pathname.slice(1),
  });
  const run = async ({ query: text, params: values }: Query) => {
    const config = { text, values, rowMode: 'array', types: AS_TEXT, queryMode: 'extended' };
    const { command, rowCount, fields, rows } = await client.query(config);
    return { command, rowCount, fields, rows };
  };
  await client.on('error', () => {}).connect();
  try {
    if (!body.queries) return await run(body);
    const results = [];
    await client.query('BEGIN');
    for (const query of body.queries) results.push(await run(query));
    await client.query('COMMIT');
    return { results };
  } finally {
    await client.end();
  }
}
