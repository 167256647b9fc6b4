import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Refusal } from '../refusal.js';
import { encodingOf, type OtlpEncoding, type PartialSuccess } from './encodings.js';

export const TRACES_PATH = '/v1/traces';

export type Accept = (request: FastifyRequest, encoding: OtlpEncoding) => Promise<PartialSuccess | undefined>;

/** An OTLP/HTTP route. It answers 200 when `accept` resolves, and with the status of the refusal when it rejects. */
export function addOtlpRoute(app: FastifyInstance, path: string, accept: Accept): void {
  app.register(async (scope) => {
    // `accept` reads the body itself, within its own limits.
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, done) => done(null));
    scope.all(path, async (request, reply) => {
      if (request.method !== 'POST') {
        reply.header('allow', 'POST');
        throw new Refusal(405, 'OTLP is sent with POST.');
      }
      const encoding = encodingOf(request.headers['content-type']);
      if (!encoding) throw new Refusal(415, 'The Content-Type must be application/x-protobuf or application/json.');
      const partial = await accept(request, encoding);
      return reply.type(encoding.mediaType).send(encoding.success(partial));
    });
  });
}
