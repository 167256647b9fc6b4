import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDistributedDdl, runDistributedDdl, showingReplicatedDatabase } from './clickhouse/on-cluster.ts';
import type { ServerOptions } from './clickhouse/server-config.ts';
import { type ClickHouseServer, startServers } from './clickhouse/servers.ts';

interface Selective {
  /** A regular expression. Other statements are served as usual. */
  readonly matching?: string;
  /** How many matching statements are served before the fault begins. */
  readonly after?: number;
  /** How many suffer it. Default: all. */
  readonly times?: number;
}

export type Fault =
  /** The port is closed, and open connections are cut. */
  | { readonly kind: 'down' }
  /** A connection is cut when ClickHouse has been silent on it for this long, as a load balancer does. */
  | ({ readonly kind: 'impatient'; readonly idleMs: number } & Selective)
  /** Statements wait for `delayMs`, or without it until the fault ends, and are then run. */
  | ({ readonly kind: 'slow'; readonly delayMs?: number } & Selective)
  /** Statements fail with this error of ClickHouse's. Default: NOT_ENOUGH_SPACE, as on a full disk. */
  | ({ readonly kind: 'failing'; readonly reason?: string } & Selective);

/**
 * Starts ClickHouse's own servers, and a proxy in front of the first.
 *
 * @example
 * const front = await startClickHouseFront();
 * await front.setFault({ kind: 'down' });
 */
export async function startClickHouseFront(options: ServerOptions = {}): Promise<ClickHouseFront> {
  const front = new ClickHouseFront(await startServers(options));
  await front.setFault();
  return front;
}

/** Passes requests on and answers back byte for byte, but for its faults and for what on-cluster.ts stands in for. */
export class ClickHouseFront {
  readonly servers: readonly [ClickHouseServer, ...ClickHouseServer[]];
  readonly #statements: string[] = [];
  readonly #proxy = createServer({ maxHeaderSize: 1024 * 1024 }, (request, response) => {
    this.#serve(request, response).catch((error: Error) => response.writeHead(500).end(error.message));
  });
  #port = 0;
  #fault: Fault | undefined;
  #faultEnded = new AbortController();
  #matched = 0;

  constructor(servers: ClickHouseFront['servers']) {
    this.servers = servers;
  }

  get url(): string {
    return `http://127.0.0.1:${this.#port}`;
  }

  /** Holds from now on. `setFault()` ends the fault. */
  async setFault(fault?: Fault): Promise<void> {
    this.#faultEnded.abort();
    this.#faultEnded = new AbortController();
    this.#fault = fault;
    this.#matched = 0;
    if (fault?.kind === 'down') this.#proxy.close().closeAllConnections();
    else if (!this.#proxy.listening) {
      await once(this.#proxy.listen(this.#port, '127.0.0.1'), 'listening');
      this.#port = (this.#proxy.address() as AddressInfo).port;
    }
  }

  /** Every statement so far, as it was received. */
  async statements(): Promise<string[]> {
    return [...this.#statements];
  }

  async stop(): Promise<void> {
    await this.setFault({ kind: 'down' });
    await Promise.all(this.servers.map((server) => server.remove()));
  }

  async #serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = await buffer(request);
    const sql = await statementOf(request, body);
    this.#statements.push(sql);
    const fault = this.#faultFor(sql);
    if (fault?.kind === 'failing') {
      throw new Error(
        `Code: 1. DB::Exception: The test asked for this failure. (${fault.reason ?? 'NOT_ENOUGH_SPACE'})`,
      );
    }
    if (fault?.kind === 'slow') await (fault.delayMs ? sleep(fault.delayMs) : once(this.#faultEnded.signal, 'abort'));
    if (!isDistributedDdl(sql)) {
      const passed = Buffer.from(showingReplicatedDatabase(body.toString('latin1')), 'latin1');
      return this.#pass(request, passed, fault?.kind === 'impatient' ? fault.idleMs : 0);
    }

    await runDistributedDdl(sql, this.servers.length, async (server, statement, as) => {
      const { authorization = '' } = request.headers;
      const asClient = as === 'client';
      const answer = await fetch(`${this.servers[server]?.url}${asClient ? request.url : ''}`, {
        method: 'POST',
        headers: asClient && authorization ? { authorization } : {},
        body: statement,
      });
      const text = await answer.text();
      if (!answer.ok) throw new Error(text);
    });
    response.end();
  }

  #faultFor(sql: string): Fault | undefined {
    const fault = this.#fault;
    if (!fault || fault.kind === 'down' || !new RegExp(fault.matching ?? '', 's').test(sql)) return undefined;
    const nth = ++this.#matched - (fault.after ?? 0);
    return nth > 0 && nth <= (fault.times ?? nth) ? fault : undefined;
  }

  /** On sockets, because ClickHouse reports progress in headers, which an HTTP client would hold back. */
  #pass(request: IncomingMessage, body: Buffer, idleMs: number): void {
    const { 'transfer-encoding': _, ...headers } = request.headers;
    const lines = Object.entries({ ...headers, 'content-length': body.length, connection: 'close' });
    const upstream = connect(Number(new URL(this.servers[0].url).port), '127.0.0.1');
    upstream.write(
      `${request.method} ${request.url} HTTP/1.1\r\n${lines.map((line) => `${line.join(': ')}\r\n`).join('')}\r\n`,
    );
    upstream.write(body);
    const cut = (): void => void request.socket.destroy();
    upstream.setTimeout(idleMs, cut).on('error', cut).pipe(request.socket);
    request.socket.on('close', () => upstream.destroy());
  }
}

async function statementOf({ url = '', headers }: IncomingMessage, body: Buffer): Promise<string> {
  const type = headers['content-type'] ?? '';
  const fields = type.startsWith('multipart/')
    ? await new Response(new Uint8Array(body), { headers: { 'content-type': type } }).formData()
    : new URL(url, 'http://front').searchParams;
  return String(fields.get('query') ?? body);
}
