// The events of a request and of its response often come from a socket or from other work, and so lack the request's
// context. OpenTelemetry's instrumentation binds them for a sampled request. This does so for the others.
import { IncomingMessage, ServerResponse } from 'node:http';
import { openedContext } from '../../requests/request-context.js';
import { once } from '../../support/once.js';
import { wrapMethod } from '../../support/wrap.js';
import type { UnsampledRequest } from './unsampled-request.js';

/** Its constructor returns the given object, so that a subclass puts its private fields on that. */
class OnObject {
  constructor(target: object) {
    // biome-ignore lint/correctness/noConstructorReturn: That is the only way to give another object a private field.
    return target;
  }
}

/** Unlike a property, a private field cannot be seen by the app, and it costs far less than a `WeakMap`. */
class Tie extends OnObject {
  #request: UnsampledRequest;

  constructor(emitter: object, request: UnsampledRequest) {
    super(emitter);
    this.#request = request;
  }

  static requestOf(emitter: unknown): UnsampledRequest | undefined {
    return typeof emitter === 'object' && emitter !== null && #request in emitter ? emitter.#request : undefined;
  }
}

const patchEmitters = once(() => {
  for (const { prototype } of [IncomingMessage, ServerResponse]) {
    wrapMethod(prototype, 'emit', (emit, emitter, args) => {
      const request = Tie.requestOf(emitter);
      const isLacking = request && openedContext()?.unsampled !== request;
      return isLacking ? request.serve(emit, emitter, args) : emit.apply(emitter, args);
    });
  }
});

/** Whether the request has been opened already. One server can hand a request on to another. */
export function isTied(request: unknown): boolean {
  return Tie.requestOf(request) !== undefined;
}

export function tieEvents(request: IncomingMessage, response: ServerResponse, unsampled: UnsampledRequest): void {
  patchEmitters();
  new Tie(request, unsampled);
  if (!isTied(response)) new Tie(response, unsampled);
}
