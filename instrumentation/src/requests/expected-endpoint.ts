// A request is sampled before the app has routed it. So its endpoint is guessed from its path, by the routes that
// earlier requests turned out to have.
import type { IncomingMessage } from 'node:http';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { ownCopy } from '#core/support/own-copy.js';
import { once } from '../support/once.js';
import { addRequestObserver } from './http-server.js';
import { routeOf, urlOf } from './route.js';

/** What is known of the paths that differ only in their ids. */
export interface ExpectedEndpoint {
  /** A key that the requests of one endpoint share, such as `GET /users/:/items`. It never leaves the process. */
  key: string;
  /** Whether a framework has routed such a path. It is undefined until the first request has ended. */
  isRouted: boolean | undefined;
}

/** Matches a segment that starts with a digit or has two of them, and all from the query string on. */
const ID_OR_QUERY = /(?<=\/)(?:\d|[^/?\d]*\d[^/?\d]*\d)[^/?]*|\?.*/g;
const PARAMETER = /[:*{[$]/;
const MAX_LENGTH = 200;
const MAX_PATTERNS = 200;
const MAX_PATHS = 4000;
const [SLASH, QUERY, ZERO, NINE] = Array.from('/?09', (character) => character.charCodeAt(0)) as [
  number,
  number,
  number,
  number,
];

/** The routes that take a word as a parameter, such as `/posts/:slug`, each with the key of its requests. */
const patterns: { readonly key: string; readonly segments: readonly (string | undefined)[] }[] = [];
const byHash = new BoundedCache<number, ExpectedEndpoint>(MAX_PATHS);

export function expectedEndpoint(method = 'GET', url = '/'): ExpectedEndpoint {
  const hash = hashOf(method, url);
  let expected = byHash.get(hash);
  if (!expected) {
    const given = segmentsOf(method, url);
    const fits = (segment: string | undefined, at: number): boolean => segment === undefined || segment === given[at];
    const pattern = patterns.find(({ segments }) => segments.length === given.length && segments.every(fits));
    expected = { key: pattern?.key ?? ownCopy(given.join('/')), isRouted: undefined };
    byHash.set(hash, expected);
  }
  return expected;
}

/** Opens a context for each HTTP request, also under an app's own SDK, and learns from its route. */
export const followRequests = once(() =>
  addRequestObserver({ observe: ({ request }) => ({ end: () => learnEndpoint(request) }) }, { needsAll: false }),
);

/** Learns from the route of a request that has ended. `/posts/new` may have been taken for `/posts/:slug`. */
export function learnEndpoint(request: IncomingMessage): void {
  const url = urlOf(request);
  const expected = expectedEndpoint(request.method, url);
  if (expected.isRouted) return;
  const routed = routeOf(request)?.split('/');
  expected.isRouted = routed !== undefined;
  const given = routed ? segmentsOf(request.method ?? 'GET', url) : [];
  if (given.length !== routed?.length) return;
  const segments = given.map((segment, at) =>
    at > 0 && PARAMETER.test(routed[at] ?? '') ? undefined : ownCopy(segment),
  );
  const key = segments.map((segment) => segment ?? ':').join('/');
  expected.key = key;
  if (key === given.join('/') || patterns.length >= MAX_PATTERNS || patterns.some((each) => each.key === key)) return;
  patterns.push({ key, segments });
  // Of two patterns that fit, the one with fewer parameters is the likelier.
  patterns.sort((a, b) => a.key.split('/:').length - b.key.split('/:').length);
}

function segmentsOf(method: string, url: string): string[] {
  const path = url.slice(0, MAX_LENGTH).replace(ID_OR_QUERY, (match) => (match[0] === '?' ? '' : ':'));
  return `${method} ${path}`.split('/');
}

/** A number that is equal where `segmentsOf` is. It costs a twentieth of that, which every request would pay. */
function hashOf(method: string, url: string): number {
  let hash = method.length * 256 + method.charCodeAt(1);
  let atSlash = hash;
  let length = 0;
  let digits = 0;
  for (let at = 0; at < url.length && at < MAX_LENGTH; at++) {
    const code = url.charCodeAt(at);
    if (code === QUERY) break;
    if (code >= ZERO && code <= NINE) digits += length === 0 ? 2 : 1;
    hash = digits > 1 && code !== SLASH ? atSlash + 1 : Math.imul(hash ^ code, 0x01000193);
    length++;
    if (code !== SLASH) continue;
    atSlash = hash;
    length = digits = 0;
  }
  return hash >> 2;
}
