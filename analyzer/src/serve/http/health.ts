import type { FastifyInstance } from 'fastify';
import type { Store } from '../../store/store.js';
import { isTrusted, secretsOf } from './access.js';
import { redact } from './log.js';
import type { ServerContext } from './server-context.js';
import type { SpanQueue } from './span-queue.js';
import { shared, within } from './waiting.js';

const PING_MS = 2000;

/** Gives a check that tells what is wrong with the store, or undefined. */
export function storeCheck(store: Store, queue: SpanQueue): () => Promise<string | undefined> {
  // The ping is sent as a command, since queries may be queued behind long reports.
  const ping = shared(() =>
    store.command('SELECT 1').then(
      () => undefined,
      (error: Error) => error.message,
    ),
  );
  return async () => {
    if (queue.failure !== undefined || queue.saturated) return queue.failure;
    return within(PING_MS, ping(), `The store has not answered in ${PING_MS / 1000} s.`);
  };
}

export function addHealthRoutes(app: FastifyInstance, { access, checkStore }: ServerContext): void {
  app.get('/healthz', async () => ({ status: 'ok' }));
  app.get('/readyz', async (request, reply) => {
    const problem = await checkStore();
    if (problem === undefined) return { status: 'ok' };
    const cause = isTrusted(request, access) ? redact(problem, secretsOf(access)) : 'The store is unavailable.';
    return reply.code(503).header('retry-after', 2).send({ status: 'unavailable', cause });
  });
}
