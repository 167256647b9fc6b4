import type { IncomingMessage } from 'node:http';
import { types } from 'node:util';
import type { Attributes } from '@opentelemetry/api';
import { isSkipped } from '../support/patches.js';
import { collapseIds } from './collapse-ids.js';
import { currentRequest } from './request-context.js';

/** Reads the route that a framework keeps on a request. A framework that keeps none is patched to call `noteRoute`. */
export interface RouteReader {
  /** One framework can run inside another, and the highest priority then wins. A route from `noteRoute` has 0. */
  readonly priority: number;
  read(request: IncomingMessage): string | undefined;
  /** Runs once, when HTTP servers are patched. */
  onStart?(): void;
  /** Runs before the app sees each request. */
  onRequest?(request: IncomingMessage): void;
  /** Recognises a server span that the framework makes itself, and that is to be named with ours. */
  isServerSpan?(attributes: Attributes): boolean;
}

/** Each request's URL is kept as it arrived, because routers rewrite `request.url`. */
const urls = new WeakMap<IncomingMessage, string>();
const noted = new WeakMap<IncomingMessage, string>();
const readers: (RouteReader & { name: string })[] = [{ name: '', priority: 0, read: (request) => noted.get(request) }];
/** `*`, `/*path`, `/{*path}`, `/(.*)` and a regular expression of only `.*` say less than the path does. */
const CATCH_ALL = /^\/?(\{?\/?\*\w*\}?|\(\.\*\)|\^?(\\\/)?\(?\.\*\)?\$?\/)$/;

export function addRouteReader(name: string, reader: RouteReader): void {
  readers.push({ ...reader, name });
  readers.sort((a, b) => b.priority - a.priority);
}

export function startRouteReaders(): void {
  for (const { name, onStart } of readers) if (onStart && !isSkipped(name)) onStart();
}

export function isFrameworkServerSpan(attributes: Attributes): boolean {
  return readers.some(({ isServerSpan }) => isServerSpan?.(attributes));
}

/** Notes the URL with which a request arrived. */
export function keepUrl(request: IncomingMessage, url = '/'): void {
  urls.set(request, url);
}

/** Starts to follow a request's route. Call it before the app sees the request. */
export function watchRoute(request: IncomingMessage): void {
  keepUrl(request, request.url);
  for (const { name, onRequest } of readers) if (onRequest && !isSkipped(name)) onRequest(request);
}

/** The request that is being served, for frameworks that work with a `Request` of the Fetch standard instead. */
export function currentIncoming(): IncomingMessage | undefined {
  return currentRequest().outermost().exchange?.request;
}

/** Notes a request's route. The first route counts. A later one is that of a request which the app makes to itself. */
export function noteRoute(request: IncomingMessage, route: string): void {
  if (!noted.has(request)) noted.set(request, route);
}

/** Writes a route as the app gave it to its router, as a string or as a regular expression. */
export function routeText(route: unknown): string | undefined {
  return typeof route === 'string' || types.isRegExp(route) ? String(route) : undefined;
}

export function isCatchAll(route: string): boolean {
  return CATCH_ALL.test(route);
}

export function routeOf(request: IncomingMessage): string | undefined {
  for (const { read } of readers) {
    const route = read(request);
    if (route !== undefined) return isCatchAll(route) ? undefined : route;
  }
  return undefined;
}

export function endpointOf(request: IncomingMessage): string {
  return `${request.method ?? 'GET'} ${routeOf(request) ?? collapseIds(pathOf(request))}`;
}

export function pathOf(request: IncomingMessage): string {
  const url = urls.get(request) ?? request.url ?? '/';
  // A request to a proxy names the whole URL.
  return url.replace(/^\w+:\/\/[^/]*|[?#;].*/g, '') || '/';
}
