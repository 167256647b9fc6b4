// A request is sampled before the app has routed it. So its endpoint is guessed from its path, by the routes that
// earlier requests turned out to have.
import type { IncomingMessage } from 'node:http';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { ownCopy } from '#core/support/own-copy.js';
import { once } from '../support/once.js';
import { TokenBucket } from '../support/token-bucket.js';
import { addRequestObserver } from './http-server.js';
import { hashOfPath, segmentsOfPath } from './path-shape.js';
import type { ExpectedEndpoint } from './request-context.js';
import { endpointOf, keepUrl, routeOf } from './route.js';

/** A route that takes words as parameters, such as `/posts/:slug` or `/wiki/*path`. */
interface Pattern {
  readonly key: string;
  /** A parameter is undefined. */
  readonly segments: readonly (string | undefined)[];
  /** Whether any further segments may follow. */
  readonly isOpen: boolean;
}

/** The key of all paths that have got none of their own. Paths that no framework routes can be without number. */
const OTHER_PATHS = 'other paths';
const PARAMETER = /[:*{[$]/;
const WILDCARD = /\*|\[\.\.\./;
const MAX_PATTERNS = 200;
const MAX_ROUTED = 5000;

const patterns: Pattern[] = [];
/** These three hold paths by their hash. A flood of new paths displaces only the last. */
const routed = new Map<number, ExpectedEndpoint>();
const admitted = new BoundedCache<number, ExpectedEndpoint>(2000);
const passing = new BoundedCache<number, ExpectedEndpoint>(4000);
/** How many unknown paths get a key of their own. */
const admissions = new TokenBucket(0.25, 50);

export function expectedEndpoint(method = 'GET', url = '/'): ExpectedEndpoint {
  const hash = hashOfPath(method, url);
  const known = routed.get(hash) ?? admitted.get(hash);
  if (known) return known;
  let expected = passing.get(hash);
  if (!expected) {
    const given = segmentsOfPath(method, url);
    const key = patterns.find((pattern) => fits(pattern, given))?.key ?? OTHER_PATHS;
    expected = { key, name: undefined, route: undefined };
    passing.set(hash, expected);
  }
  if (expected.key === OTHER_PATHS && admissions.take()) {
    expected.key = ownCopy(segmentsOfPath(method, url).join('/'));
    admitted.set(hash, expected);
  }
  return expected;
}

/** Opens a context for each HTTP request, also under an app's own SDK, and learns from its route. */
export const followRequests = once(() =>
  addRequestObserver(
    {
      observe({ request, context }) {
        const { method, url } = request;
        const expected = expectedEndpoint(method, url);
        context.expected = expected;
        return { end: () => learnEndpoint(expected, request, url) };
      },
    },
    { needsAll: false },
  ),
);

/** Learns from a request that has ended. `/posts/new` may have been taken for `/posts/:slug`. */
export function learnEndpoint(expected: ExpectedEndpoint, request: IncomingMessage, url = '/'): void {
  if (expected.route !== undefined) return;
  keepUrl(request, url);
  const route = routeOf(request);
  expected.name = ownCopy(endpointOf(request));
  expected.route = route;
  if (route !== undefined) learnRoute(expected, request, url, route);
}

function learnRoute(expected: ExpectedEndpoint, { method = 'GET' }: IncomingMessage, url: string, route: string): void {
  const given = segmentsOfPath(method, url);
  const parts = route.split('/');
  const wildcard = parts.findIndex((part) => WILDCARD.test(part));
  const isOpen = wildcard > 0;
  const segments = given
    .slice(0, isOpen ? wildcard : undefined)
    .map((segment, at) => (at > 0 && PARAMETER.test(parts[at] ?? '') ? undefined : ownCopy(segment)));
  const own = ownCopy(given.join('/'));
  if (!isOpen && given.length === parts.length && segments.map((segment) => segment ?? ':').join('/') === own) {
    expected.key = own;
    if (routed.size < MAX_ROUTED) routed.set(hashOfPath(method, url), expected);
    return;
  }
  const key = `${method} ${route}`;
  expected.key = key;
  const isPattern = isOpen || given.length === parts.length;
  if (!isPattern || patterns.length >= MAX_PATTERNS || patterns.some((pattern) => pattern.key === key)) return;
  patterns.push({ key, segments, isOpen });
  // Of two patterns that fit, the one with more fixed words is the likelier.
  patterns.sort((a, b) => b.segments.filter(Boolean).length - a.segments.filter(Boolean).length);
}

function fits({ segments, isOpen }: Pattern, given: readonly string[]): boolean {
  if (isOpen ? given.length <= segments.length : given.length !== segments.length) return false;
  return segments.every((segment, at) => segment === undefined || segment === given[at]);
}
