import type { AddressInfo } from 'node:net';
import Fastify, { type FastifyBaseLogger, type FastifyInstance, type FastifyRequest, LogController } from 'fastify';
import { InputError, StoreError } from '../errors.js';
import { type Access, guard, secretsOf } from './access.js';
import type { Limits } from './limits.js';
import { redact } from './log.js';
import { encodingOf, JSON_ENCODING } from './otlp/encodings.js';
import { Refusal } from './refusal.js';

export interface AppOptions {
  readonly access: Access;
  readonly limits: Limits;
  readonly log?: FastifyBaseLogger;
  readonly onRefusal: (refusal: Refusal, request?: FastifyRequest) => void;
}

/** The gRPC code in a `google.rpc.Status`, for each HTTP status. */
const RPC_CODES: Readonly<Record<number, number>> = {
  401: 16,
  403: 7,
  404: 12,
  405: 12,
  408: 4,
  413: 8,
  429: 8,
  500: 13,
  503: 14,
};
const INVALID_ARGUMENT = 3;
const HTTP2_PREFACE = 'PRI * HTTP/2';

/** What `serve` and the receiver of `run` have in common: access, time limits, and errors as OTLP words them. */
export function createApp({ access, limits, log, onRefusal }: AppOptions): FastifyInstance {
  const app = Fastify({
    loggerInstance: log,
    logController: new LogController({ disableRequestLogging: true }),
    requestTimeout: limits.senderMs,
    http: {
      requestTimeout: limits.senderMs,
      headersTimeout: limits.senderMs / 3,
      connectionsCheckingInterval: limits.senderMs / 30,
    },
    // A request that has reached us is served, and its connection then closed.
    return503OnClosing: false,
    routerOptions: { ignoreDuplicateSlashes: true },
  });
  app.server.maxConnections = limits.connections;
  guard(app, access);
  // The commonest slip in setting up an exporter, and one that would otherwise be refused without a word.
  app.server.on('clientError', ({ rawPacket }: Error & { rawPacket?: Buffer }) => {
    if (rawPacket?.toString('latin1', 0, HTTP2_PREFACE.length) !== HTTP2_PREFACE) return;
    onRefusal(
      new Refusal(505, 'An exporter is speaking gRPC. querytap takes OTLP over HTTP, so use an HTTP exporter.'),
    );
  });

  let closing = false;
  app.addHook('preClose', async () => {
    closing = true;
  });
  app.addHook('onSend', async (_request, reply) => {
    reply.header('x-content-type-options', 'nosniff');
    if (closing) reply.header('connection', 'close');
  });
  app.setNotFoundHandler(() => {
    throw new Refusal(404, 'There is nothing here. querytap takes traces only, by POST to /v1/traces.');
  });
  app.setErrorHandler((error, request, reply) => {
    const refusal = toRefusal(error);
    const { status } = refusal;
    const encoding = encodingOf(request.headers['content-type']) ?? JSON_ENCODING;
    const message = redact(refusal.message, secretsOf(access));
    onRefusal(refusal, request);
    if (status === 429 || status === 503) reply.header('retry-after', status === 429 ? 1 : 2);
    reply.code(status);
    if (request.headers.accept?.includes('text/html')) return reply.type('text/plain; charset=utf-8').send(message);
    return reply.type(encoding.mediaType).send(encoding.status(RPC_CODES[status] ?? INVALID_ARGUMENT, message));
  });
  return app;
}

function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof InputError) return new Refusal(400, error.message);
  if (error instanceof StoreError) return new Refusal(503, error.message);
  const { statusCode = 500, message } = error as { statusCode?: number; message: string };
  if (statusCode < 500) return new Refusal(statusCode, message);
  return new Refusal(500, 'querytap has a fault of its own. Its log has the details.', { cause: error });
}

const LISTEN_FAULTS: Readonly<Record<string, string>> = {
  EADDRINUSE: 'another program is using the port. Stop it, or choose another with --port',
  EACCES: 'this user may not use the port. Choose one above 1023 with --port',
  EADDRNOTAVAIL: 'this machine has no such address. Check --host',
  ENOTFOUND: 'the name is unknown. Check --host',
};

/** Gives the server's URL. */
export async function listen(app: FastifyInstance, host: string, port: number): Promise<string> {
  const urlOf = (onPort: number): string => `http://${host.includes(':') ? `[${host}]` : host}:${onPort}`;
  await app.ready();
  // Fastify would log a line of its own for each of the machine's addresses.
  const { level } = app.log;
  app.log.level = 'silent';
  try {
    await app.listen({ host, port });
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new InputError(`Cannot listen on ${urlOf(port)}: ${LISTEN_FAULTS[code] ?? message}.`);
  } finally {
    app.log.level = level;
  }
  return urlOf((app.server.address() as AddressInfo).port);
}

/** Stops listening, and waits for the requests under way. Those that outlast the grace are cut off. */
export async function drain(app: FastifyInstance, graceMs: number): Promise<void> {
  const deadline = setTimeout(() => app.server.closeAllConnections(), graceMs);
  await app.close();
  clearTimeout(deadline);
}
