import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, connect, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { fixture, type Variant } from '../overhead/variants.ts';

export interface Usage {
  readonly cpuUs: number;
  readonly peakBytes: number;
}

export interface Server {
  /** Sends requests over this many connections at once. */
  load(workload: string, requests: number, connections: number): Promise<void>;
  usage(): Promise<Usage>;
  /** Gives the number of queries that were exported. */
  stop(): Promise<number>;
}

/** Starts fixtures/server.mjs with a collector of its own. */
export async function startServer(node: string, app: string, { flags, env }: Variant): Promise<Server> {
  let exported = 0;
  const collector = createServer(async (request, response) => {
    const body = await buffer(request);
    for (let at = body.indexOf('db.query.text'); at >= 0; at = body.indexOf('db.query.text', at + 1)) exported++;
    response.end(request.headers['content-type'] === 'application/json' ? '{}' : '');
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const endpoint = `http://127.0.0.1:${(collector.address() as AddressInfo).port}`;
  const child = fork(fixture('server.mjs'), [app], {
    cwd: import.meta.dirname,
    execPath: node,
    execArgv: [...flags],
    env: { ...process.env, ...env, OTEL_EXPORTER_OTLP_ENDPOINT: endpoint },
  });
  const exited = once(child, 'exit');
  const answer = async (): Promise<Usage & { port: number }> => {
    const [message] = await Promise.race([once(child, 'message'), exited.then(() => [])]);
    if (!message) throw new Error(`The server of ${app} ended early.`);
    return message;
  };
  const { port } = await answer();
  const sockets: Socket[] = [];
  let sent = 0;
  return {
    // Node's HTTP client takes more CPU than these servers do, so requests are written to sockets as they are.
    async load(workload, requests, connections) {
      while (sockets.length < connections) sockets.push(connect(port, '127.0.0.1').setNoDelay());
      const last = sent + requests;
      const work = async (socket: Socket): Promise<void> => {
        while (sent < last) {
          socket.write(`GET /${workload}/${++sent} HTTP/1.1\r\nHost: shop.test\r\nAccept: */*\r\n\r\n`);
          const [reply] = await once(socket, 'data');
          if (!String(reply).startsWith('HTTP/1.1 200')) throw new Error(`The server of ${app} answered ${reply}`);
        }
      };
      await Promise.all(sockets.slice(0, connections).map(work));
    },
    usage() {
      child.send({});
      return answer();
    },
    async stop() {
      for (const socket of sockets) socket.destroy();
      child.disconnect();
      await exited;
      collector.close().closeAllConnections();
      return exported;
    },
  };
}
