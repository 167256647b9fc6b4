import type { IncomingMessage } from 'node:http';
import { unescape as decode } from 'node:querystring';
import { collapseSegment } from '../../../requests/collapse-ids.js';
import { isCatchAll, routeText } from '../../../requests/route.js';
import { defineFramework } from '../../define.js';
import { takePattern, watchMounts } from './mount-patterns.js';

interface ExpressRequest extends IncomingMessage {
  baseUrl?: string;
  route?: { readonly path?: unknown };
  params?: Readonly<Record<string, unknown>>;
  [MOUNTS]?: Mounts;
}

interface Mounts {
  baseUrl: string | undefined;
  /**
   * One entry for each segment of `baseUrl`, with parameters by name. Where a mount's pattern matched several segments, the
   * first entry holds that pattern and the others are empty.
   */
  pattern: string[];
  route: ExpressRequest['route'];
  /** The pattern under which `route` matched. */
  routePattern: string[];
}

const MOUNTS = Symbol('querytap.mounts');

// Express keeps only the last router's part of a route, and of the routers above it only the text that they matched,
// which it puts back when an error travels up. So we follow `baseUrl` as it changes.
const BASE_URL: PropertyDescriptor & ThisType<ExpressRequest> = {
  configurable: true,
  enumerable: true,
  get() {
    return this[MOUNTS]?.baseUrl;
  },
  set(baseUrl: string | undefined) {
    const mounts = this[MOUNTS];
    if (!mounts) return;
    noteRoute(this, mounts);
    mounts.baseUrl = baseUrl;
    const segments = typeof baseUrl === 'string' ? baseUrl.split('/').slice(1) : [];
    const added = segments.slice(mounts.pattern.length);
    const written = takePattern(this, added);
    mounts.pattern = [
      ...mounts.pattern.slice(0, segments.length),
      ...(written === undefined ? named(added, this.params) : added.map((_, at) => (at === 0 ? written : ''))),
    ];
  },
};

/** Until Express first sets it, the property is as good as absent. */
const UNSET_BASE_URL: PropertyDescriptor & ThisType<ExpressRequest> = {
  configurable: true,
  set(baseUrl: string) {
    const mounts: Mounts = { baseUrl: undefined, pattern: [], route: undefined, routePattern: [] };
    Object.defineProperty(this, MOUNTS, { value: mounts });
    Object.defineProperty(this, 'baseUrl', BASE_URL);
    this.baseUrl = baseUrl;
  },
};

export const express = defineFramework({
  name: 'express',
  why: 'Wraps `use`, and watches `baseUrl` on each request, to name routes through nested routers',
  versions: { express: ['4.16', '5'] },
  bindings: [],
  frames: { role: 'dispatcher', packages: ['express', 'router'] },
  external: [],
  bundle: null,
  routes: { priority: -3, read: expressRoute, onRequest: watchExpress },
  targets: [{ package: 'express', file: 'lib/express.js' }],
  patch: (exports, patcher) => watchMounts(exports.Router, patcher),
});

function watchExpress(request: IncomingMessage): void {
  if (!('baseUrl' in request)) Object.defineProperty(request, 'baseUrl', UNSET_BASE_URL);
}

function expressRoute(request: ExpressRequest): string | undefined {
  const mounts = request[MOUNTS];
  if (mounts) noteRoute(request, mounts);
  if (!request.route) return mounts && mountOf(request, mounts);
  const base = joined(mounts?.routePattern ?? named(request.baseUrl?.split('/').slice(1) ?? [], request.params));
  // A route can be a list of paths. They have one handler, and so one name.
  const paths = [request.route.path].flat(Number.POSITIVE_INFINITY).flatMap((path) => routeText(path) ?? []);
  const route = paths.map((path) => base + (path === '/' && base ? '' : path)).join();
  // A route for all paths often passes the request on, and stays on it all the same.
  return route && !isCatchAll(route) ? route : mounts && mountOf(request, mounts);
}

/** Names a request that a middleware answers by the path that it is mounted on, if that stands for many. */
function mountOf({ url = '/' }: ExpressRequest, { baseUrl, pattern }: Mounts): string | undefined {
  const mount = joined(pattern);
  if (!baseUrl || mount === baseUrl || isCatchAll(mount)) return undefined;
  return /^\/?(?:\?|$)/.test(url) ? mount : `${mount}/*`;
}

function joined(segments: readonly string[]): string {
  return segments.map((segment) => segment && `/${segment}`).join('');
}

function noteRoute({ route }: ExpressRequest, mounts: Mounts): void {
  if (route === mounts.route) return;
  mounts.route = route;
  mounts.routePattern = mounts.pattern;
}

function named(segments: readonly string[], params: ExpressRequest['params']): string[] {
  const unused = Object.entries(params ?? {});
  // The search starts at the end, since a router with `mergeParams` also lists the parameters of those above it.
  return segments
    .toReversed()
    .map((segment) => {
      const at = unused.findLastIndex(([, value]) => value === decode(segment));
      return at < 0 ? collapseSegment(segment) : `:${unused.splice(at, 1)[0]?.[0]}`;
    })
    .reverse();
}
