import { type AnyFunction, stackTaker } from './call-sites.js';
import { frameOf } from './frames.js';
import { Place } from './place.js';
import { isInResolver } from './resolver-scope.js';

/** Where a query was asked for. */
export interface Site {
  readonly place: Place;
  /** False when the place is in a dependency, or nowhere. */
  readonly inApp: boolean;
  readonly resolver: boolean;
  /** The outermost ORM between the place and the function that took the stack. */
  readonly orm: string | undefined;
}

/** Enough for an origin and its callers when the app calls a library itself. Each frame costs about 0.4 µs. */
export const NEAR = 8;
/** For an app that reaches the library through a framework. */
const FAR = 40;
const MAX_STACK = 5;
/** An `await` of the app's behind more of a dependency's frames than this started the framework, not the query. */
const MAX_AWAITED_FRAMES = 5;

/** The site of a stack of at most `limit` frames that was taken from `boundary`. Takes a longer one if it must. */
export function siteOf(sites: NodeJS.CallSite[], limit: number, boundary: AnyFunction): Site {
  return readSite(sites, limit) ?? (readSite(stackTaker()(FAR, boundary), FAR) as Site);
}

/** Undefined when the frames ran out before one of the app's, and there is a deeper look left to take. */
function readSite(sites: NodeJS.CallSite[], limit: number): Site | undefined {
  let app = Place.NOWHERE;
  let outside = Place.NOWHERE;
  let resolver = isInResolver();
  let orm: string | undefined;
  let cutShort = sites.length === limit && limit < FAR;
  let dependencyFrames = 0;
  for (const site of sites) {
    if (!app.origin && dependencyFrames > MAX_AWAITED_FRAMES && site.isAsync()) {
      cutShort = false;
      break;
    }
    const frame = frameOf(site);
    if (frame.role === 'app') {
      if (app.stack.length < MAX_STACK) app = app.calledFrom(frame.origin);
    } else if (frame.role === 'dependency') {
      dependencyFrames++;
      if (!app.origin && outside.stack.length < MAX_STACK) outside = outside.calledFrom(frame.origin);
    } else if (frame.role === 'library') {
      if (!app.origin && !outside.origin) orm = frame.orm ?? orm;
    } else if (frame.role === 'dispatcher' || frame.role === 'graphql') {
      resolver ||= frame.role === 'graphql';
      cutShort = false;
      break;
    }
  }
  if (app.origin) return { place: app, inApp: true, resolver, orm };
  return cutShort ? undefined : { place: outside, inApp: false, resolver, orm };
}

/**
 * Whether `boundary` was called by code outside the libraries, such as a lifecycle hook, and not by a library as a
 * step of the call that was made at `outer`. Looks one frame past the `depth` library frames that the app's call has.
 */
export function isCalledFromOutside(boundary: AnyFunction, depth: number, outer: Site): boolean {
  const verdict = (limit: number): boolean | undefined => {
    const sites = stackTaker()(limit, boundary);
    let libraryFrames = 0;
    for (const site of sites) {
      if (site.isAsync()) return false;
      const { role } = frameOf(site);
      // A plugin's query is best laid at the app's line that set it off, if there is one.
      if (role === 'app' || (role === 'dependency' && !outer.inApp)) return true;
      if (role === 'querytap' || (role === 'library' && ++libraryFrames > depth)) return false;
    }
    return sites.length < limit ? false : undefined;
  };
  return verdict(depth + 1) ?? verdict(depth + NEAR) ?? false;
}
