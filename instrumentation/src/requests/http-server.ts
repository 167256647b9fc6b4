import { Server as HttpServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Span } from '@opentelemetry/api';
import { getRPCMetadata } from '@opentelemetry/core';
import { once } from '../support/once.js';
import { ownContext } from '../support/own-context.js';
import { applyPatch } from '../support/patches.js';
import { guarded, reportFault } from '../support/warn.js';
import { wrapMethod } from '../support/wrap.js';
import { Exchange, openedContext, RequestContext } from './request-context.js';
import { endpointOf, routeOf, startRouteReaders, watchRoute } from './route.js';

export interface ObservedRequest {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly method: string;
  readonly context: RequestContext;
  /** The request's server span, when HTTP is traced. */
  readonly span: Span | undefined;
  /** The route, such as `/users/:id`, once the framework has routed the request. */
  route(): string | undefined;
  /**
   * The method and the route, as in `GET /users/:id`. Where no route is known, it has the path with its ids collapsed.
   */
  endpoint(): string;
}

export interface RequestObservation {
  /** Sets an async context around the app's listeners. It must call `next` at once, which runs them. */
  run?(next: () => void): void;
  /** Called once, when the response is sent or the client has gone, and before the span ends. */
  end?(): void;
}

export interface RequestObserver {
  /** Returns nothing to pass the request by. */
  observe(request: ObservedRequest): RequestObservation | undefined;
}

const observers = new Set<RequestObserver>();
const observersOfAll = new Set<RequestObserver>();

const patchServers = once(() => {
  const applied = applyPatch('http-server', () =>
    [HttpServer, HttpsServer].every(({ prototype }) => patchEmit(prototype)),
  );
  if (applied) startRouteReaders();
});

/**
 * Follows the requests of every HTTP server in the process, with or without an SDK. Returns a function that stops it.
 * Unless it `needsAll`, it may miss those that are not sampled.
 */
export function addRequestObserver(observer: RequestObserver, { needsAll = true } = {}): () => void {
  patchServers();
  observers.add(observer);
  if (needsAll) observersOfAll.add(observer);
  return () => {
    observers.delete(observer);
    observersOfAll.delete(observer);
  };
}

export function mustObserveAll(): boolean {
  return observersOfAll.size > 0;
}

function patchEmit(prototype: object): boolean {
  return wrapMethod(prototype, 'emit', (emit, server, args) => {
    if (args[0] !== 'request' || observers.size === 0) return emit.apply(server, args);
    if (openedContext()?.unsampled?.exchange?.request === args[1]) return emit.apply(server, args);
    const observations = observe(args[1] as IncomingMessage, args[2] as ServerResponse);
    return runWithin(observations, () => emit.apply(server, args) as boolean);
  });
}

/** The requests that have been seen. One server can hand a request on to another. */
const seen = new WeakSet<IncomingMessage>();

function observe(request: IncomingMessage, response: ServerResponse): RequestObservation[] {
  const observations: RequestObservation[] = [];
  guarded(() => {
    if (seen.has(request)) return;
    seen.add(request);
    watchRoute(request);
    const context = new RequestContext('http', getRPCMetadata(ownContext())?.span);
    context.exchange = new Exchange(request, response);
    observations.push({ run: (next) => context.run(next), end: () => context.end() });
    const observed: ObservedRequest = {
      request,
      response,
      method: request.method ?? 'GET',
      context,
      span: context.span,
      route: () => routeOf(request),
      endpoint: () => endpointOf(request),
    };
    for (const observer of observers) {
      guarded(() => {
        const observation = observer.observe(observed);
        if (observation) observations.push(observation);
      });
    }
    onceClosed(request, response, () => {
      for (const observation of observations) guarded(() => observation.end?.());
    });
  });
  return observations;
}

/** The endings of the pipelined requests on each socket. */
const queued = new WeakMap<Socket, Set<() => void>>();

/**
 * Calls `end` when the response is over. Node 20 never closes a response that still waits for its turn on the socket
 * when the client leaves.
 */
export function onceClosed({ socket }: IncomingMessage, response: ServerResponse, end: () => void): void {
  if (response.socket) {
    response.prependListener('close', end);
    return;
  }
  const endings = queued.get(socket) ?? endingsOn(socket);
  const endOnce = (): void => {
    if (endings.delete(endOnce)) end();
  };
  endings.add(endOnce);
  response.prependOnceListener('close', endOnce);
}

function endingsOn(socket: Socket): Set<() => void> {
  const endings = new Set<() => void>();
  queued.set(socket, endings);
  socket.once('close', () => {
    for (const end of endings) end();
  });
  return endings;
}

/** The app's listeners run exactly once, and what they throw is the app's, whatever an observation does. */
function runWithin(observations: readonly RequestObservation[], listeners: () => boolean, at = 0): boolean {
  const observation = observations[at];
  if (!observation) return listeners();
  const rest = (): boolean => runWithin(observations, listeners, at + 1);
  if (!observation.run) return rest();
  let called = false;
  let result: boolean | undefined;
  try {
    observation.run(() => {
      called = true;
      result = rest();
    });
  } catch (error) {
    if (called && result === undefined) throw error;
    reportFault(error);
  }
  return result ?? rest();
}
