import type { IncomingMessage } from 'node:http';
import { collapseIds } from './collapse-ids.js';
import { expressRoute, watchExpress } from './express.js';
import { fastifyRoute } from './fastify.js';
import { koaRoute, watchKoa } from './koa.js';

// Routes are read from what the frameworks note on a request. NestJS runs on Express or Fastify.

/** Routers rewrite `request.url`. */
const urls = new WeakMap<IncomingMessage, string>();
const servers = new WeakSet<object>();
/** `*`, `/*path`, `/{*path}` and `/(.*)` say less than the path does. */
const CATCH_ALL = /^\/?(\{?\/?\*\w*\}?|\(\.\*\))$/;

/** To be called before the app sees the request. */
export function watchRoute(server: object, request: IncomingMessage): void {
  urls.set(request, request.url ?? '/');
  watchExpress(request);
  if (servers.has(server)) return;
  servers.add(server);
  watchKoa();
}

export function routeOf(request: IncomingMessage): string | undefined {
  const route = fastifyRoute(request) ?? koaRoute(request) ?? expressRoute(request);
  return route === undefined || CATCH_ALL.test(route) ? undefined : route;
}

export function endpointOf(request: IncomingMessage): string {
  return `${request.method ?? 'GET'} ${routeOf(request) ?? collapseIds(pathOf(request))}`;
}

function pathOf(request: IncomingMessage): string {
  const url = urls.get(request) ?? request.url ?? '/';
  // A request to a proxy names the whole URL.
  return url.replace(/^\w+:\/\/[^/]*|[?#;].*/g, '') || '/';
}
