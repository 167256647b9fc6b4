import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { onTestFinished } from 'vitest';

export interface Lag {
  readonly seed: number;
  /** An insert reaches the second replica this many requests later. A time would be no lag on a busy machine. */
  readonly lag: readonly [min: number, max: number];
}

export interface Balancer {
  readonly url: string;
  /** Gives the second replica every insert so far. */
  catchUp(): Promise<unknown>;
}

/**
 * Stands in for a balancer over two replicas, since the library cannot replicate. The first server gets each insert at
 * once, and the second gets it later, perhaps out of order. Two of three reads go to the second. DDL reaches both
 * before it is answered. Only the claims table drops repeated inserts, so any other row that is sent twice shows.
 */
export async function startBalancer(fresh: string, late: string, { seed, lag: [min, max] }: Lag): Promise<Balancer> {
  const draws = fc.sample(fc.noBias(fc.integer({ min: 0, max: 999 })), { seed, numRuns: 1000 });
  let drawn = 0;
  const random = (): number => (draws[drawn++ % draws.length] ?? 0) / 1000;
  const replays = new Set<{ readonly due: number; send(): Promise<Response> }>();
  let requests = 0;
  const tokens = new Set<string>();

  function replay(until: number): Promise<unknown> {
    const due = [...replays].filter((each) => each.due <= until && replays.delete(each));
    return Promise.all(due.map(async (each) => (await each.send()).text()));
  }

  async function answer(request: IncomingMessage): Promise<Response> {
    await replay(++requests);
    const body = new Uint8Array(await buffer(request));
    const params = new URL(request.url ?? '', fresh).searchParams;
    const sql = params.get('query') ?? Buffer.from(body).toString('latin1', 0, 100);
    const { authorization = '', 'content-type': type = 'text/plain' } = request.headers;
    const send = (server: string): Promise<Response> =>
      fetch(server + request.url, { method: 'POST', headers: { authorization, 'content-type': type }, body });

    if (/^\s*(CREATE|ALTER|DROP)/.test(sql)) return send(late).then(() => send(fresh));
    if (!/^\s*INSERT/.test(sql)) return send(random() < 2 / 3 ? late : fresh);
    if (sql.includes('querytap_claims')) {
      // Keeper decides between inserts with one token, before either replica has them.
      const token = params.get('insert_deduplication_token') ?? '';
      if (tokens.has(token)) return new Response();
      tokens.add(token);
    }
    const response = await send(fresh);
    replays.add({ due: requests + min + random() * (max - min), send: () => send(late) });
    return response;
  }

  const balancer = createServer({ maxHeaderSize: 1024 * 1024 }, (request, response) => {
    answer(request)
      .then(async (passed) => response.writeHead(passed.status).end(await passed.bytes()))
      .catch((error: Error) => response.writeHead(502).end(error.message));
  });
  await once(balancer.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => balancer.close().closeAllConnections());
  return { url: `http://127.0.0.1:${(balancer.address() as AddressInfo).port}`, catchUp: () => replay(Infinity) };
}
