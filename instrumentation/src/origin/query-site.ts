import { currentRequest, type RequestContext } from '../requests/request-context.js';
import { once } from '../support/once.js';
import { type AnyFunction, type StackHolder, sitesIn, takeStack } from './call-sites.js';
import { type CompiledCall, resumedCall, resumesGenerator } from './compiled-async.js';
import { DeepStack, readAhead, type StackFrame } from './deep-stack.js';
import { type Frame, frameIfRead, frameOf, isCode } from './frames.js';
import { OriginStack } from './origin-stack.js';
import { isInResolver } from './resolver-scope.js';
import { attempt, NOT_YET, reading } from './source/background.js';
import { type StackSampler, samplerOf } from './stack-sampler.js';
import { isWrapper } from './wrappers.js';

/** Where a query was asked for. */
export interface QuerySite {
  readonly stack: OriginStack;
  /** False when the origin is in a dependency, or nowhere. */
  readonly inApp: boolean;
  readonly resolver: boolean;
  /** The outermost ORM between the origin and the function that took the stack. */
  readonly orm: string | undefined;
  /** See `DeepStack.framework`. */
  readonly framework: string | undefined;
  /** The outermost request, since a loop may run across the calls that one HTTP request carries. */
  readonly request: RequestContext;
  /** The sampler is undefined the first time that the request calls the library from this line. */
  readonly sampler: StackSampler | undefined;
  /** The deep stack is undefined where no deep stack was needed, or the sampler left it out. */
  readonly deepStack: DeepStack | undefined;
  /** The frames that were read, where there is no deep stack. */
  readonly near?: readonly Frame[];
  /** Gives the real site. It is set only while a source file or its map is still being read, and on a glimpse. */
  readonly reread?: () => QuerySite;
  /** True if only a few frames were taken, and they have not been read. */
  readonly isGlimpse?: boolean;
}

/** What a site is read from. The first `limit` call sites are the near frames, which every query takes. */
interface Asked extends Pick<QuerySite, 'request' | 'resolver'> {
  readonly sites: NodeJS.CallSite[];
  readonly limit: number;
  readonly resumed: CompiledCall | undefined;
  readonly around: Around;
}

/** How a call of a library stands to the app's callbacks. */
export interface Around {
  /** The site of the call whose callback or hook makes this one. */
  readonly enclosing?: QuerySite | undefined;
  /** This call runs a callback, whose queries will need all of its stack. */
  readonly encloses?: boolean | undefined;
}

/**
 * This many frames are enough for an origin and its callers when the app calls a library itself. Each frame costs about
 * 0.4 µs.
 */
const NEAR = 8;
/**
 * This many frames are taken to find the app's line behind a framework, and the loops around a query. V8 spends time
 * only on the frames that exist.
 */
const DEEP = 200;

/** Whether the latest query needed more frames than the near ones. The next one is then likely to need them too. */
const latest = { wasDeep: false };
/** The stacks whose calls have run a hook that sent a query. From then on, each gets its deep stack. */
const hooked = new WeakSet<OriginStack>();

/**
 * How many frames to take for `siteOf`, where `depth` frames of a library can stand between the app and the boundary.
 * A wrong guess costs time, and changes no result.
 */
export function firstLimit(depth: number): number {
  return latest.wasDeep ? DEEP : NEAR + depth;
}

/**
 * The site of a stack that was taken from `boundary`. Only its near frames count, unless the library was not called by
 * the app itself, or the request has called it from the same line before.
 */
export function siteOf(taken: StackHolder, depth: number, boundary: AnyFunction, around: Around = {}): QuerySite {
  const sites = sitesIn(taken);
  const request = currentRequest().outermost();
  const asked = { sites, limit: NEAR + depth, request, resolver: isInResolver(), resumed: resumedCall(), around };
  const deepSites = (): NodeJS.CallSite[] => (taken.limit < DEEP ? takeStack(DEEP, boundary) : sites);
  const site = attempt(() => readSite(asked, deepSites));
  return site === NOT_YET ? unreadSite({ ...asked, sites: deepSites() }) : site;
}

/** A glimpse takes this many frames of the app: enough for an origin behind a wrapper or two. */
export const GLIMPSE = 3;

/** The site of a short stack that is read only if its request trips. Most never do. */
export function glimpseOf(taken: StackHolder, request: RequestContext): QuerySite {
  const { limit } = taken;
  // So few frames cannot show which loops lie around the call.
  const read = (): QuerySite =>
    withoutDeepStack(
      readSite({ sites: sitesIn(taken), limit, request, resolver: false, resumed: undefined, around: {} }),
    );
  let site: QuerySite | undefined;
  return {
    stack: OriginStack.EMPTY,
    inApp: false,
    resolver: false,
    orm: undefined,
    framework: undefined,
    request,
    sampler: undefined,
    deepStack: undefined,
    reread: () => {
      site ??= read();
      return site;
    },
    isGlimpse: true,
  };
}

/** The site itself, or the one that it stands in for. */
export function realSite(site: QuerySite): QuerySite {
  return site.reread?.() ?? site;
}

/** The site for a query that is known to have this origin, but not to lie in these loops. */
export function withoutDeepStack(site: QuerySite): QuerySite {
  const { reread } = site;
  const near = framesSeenAt(site).map(({ frame }) => frame);
  const bare = { ...site, sampler: undefined, deepStack: undefined, near };
  return reread ? { ...bare, reread: () => withoutDeepStack(reread()) } : bare;
}

/** A site with no origin, which stands in for the real one. */
export function unknownSite(request: RequestContext, resolver: boolean): QuerySite {
  const stack = OriginStack.EMPTY;
  return {
    stack,
    inApp: false,
    resolver,
    orm: undefined,
    framework: undefined,
    request,
    sampler: undefined,
    deepStack: undefined,
  };
}

/** A provisional site, in which the app's innermost frame, if it is known, stands for the origin. */
function unreadSite(asked: Asked): QuerySite {
  const { sites, request, resolver } = asked;
  const unread = { ...unknownSite(request, resolver), reread: once(() => readSite(asked)) };
  const frames = attempt(() => readAhead(sites, request));
  const own = frames === NOT_YET ? undefined : frames.find(({ frame }) => frame.role === 'app');
  return own ? { ...unread, stack: OriginStack.EMPTY.calledFrom(own.frame.origin), inApp: true } : unread;
}

/**
 * Reads a site from its stack. `deepSites` is absent when the query's stack has unwound, and `sites` is the deep stack.
 */
function readSite(
  { sites, limit, request, resolver: inResolver, resumed, around }: Asked,
  deepSites?: () => NodeJS.CallSite[],
): QuerySite {
  const read: Frame[] = [];
  let app = OriginStack.EMPTY;
  let outside = OriginStack.EMPTY;
  let resolver = inResolver;
  let orm: string | undefined;
  let framework: string | undefined;
  let isWhole = sites.length < limit;
  /** Whether the near frames can give another origin, or other callers, than the whole stack would. */
  let needsAll = resumed !== undefined || around.encloses === true;
  for (const site of sites) {
    if (read.length === limit) break;
    const frame = frameOf(site);
    read.push(frame);
    if (frame.role === 'app') {
      needsAll ||= !app.origin && isWrapper(frame);
      app = app.calledFrom(frame.origin);
    } else if (frame.role === 'runtime') needsAll ||= app.origin !== null && resumesGenerator(site);
    else if (frame.role === 'dependency' && !app.origin) {
      outside = outside.calledFrom(frame.origin);
      framework ??= frame.package;
    } else if (frame.role === 'library') {
      if (!app.origin && !outside.origin) orm = frame.orm ?? orm;
    } else if (frame.role === 'dispatcher' || frame.role === 'graphql') {
      resolver ||= frame.role === 'graphql';
      isWhole = true;
      break;
    }
  }

  const inApp = app.origin !== null && !outside.origin;
  const stack = inApp ? app : outside;
  const enclosing = framesOf(around.enclosing, request);
  if (needsAll || enclosing) {
    latest.wasDeep = !isWhole;
    const all = !isWhole && deepSites ? deepSites() : sites;
    const deepStack = DeepStack.of(all, deepSites ? request : undefined, read, { resumed, enclosing });
    const sampler = samplerOf(request, deepStack.stack);
    return along({ stack, inApp, resolver, orm, framework, request, sampler, deepStack }, deepStack);
  }
  const sampler = samplerOf(request, stack);
  // A query that has to wait cannot take its deep stack later.
  const looks = (sampler ? sampler.isDue() : !inApp) || reading.isBehind || !deepSites || hooked.has(stack);
  latest.wasDeep = looks && !isWhole;
  const all = latest.wasDeep && deepSites ? deepSites() : sites;
  const deepStack = looks ? DeepStack.of(all, deepSites ? request : undefined, read) : undefined;
  const near = { stack, inApp, resolver, orm, framework, request, sampler, deepStack, near: read };
  return deepStack && !inApp ? along(near, deepStack) : near;
}

/** The frames of an enclosing call. One that another request made, as by starting a server, is no caller. */
function framesOf(enclosing: QuerySite | undefined, request: RequestContext): readonly StackFrame[] | undefined {
  if (enclosing?.request !== request) return undefined;
  const site = realSite(enclosing);
  hooked.add(site.stack);
  return framesSeenAt(site);
}

/** The frames of a site's deep stack, or else the near ones. */
export function framesSeenAt({ deepStack, near = [] }: Pick<QuerySite, 'deepStack' | 'near'>): readonly StackFrame[] {
  return deepStack?.frames ?? near.filter(isCode).map((frame) => ({ frame, state: 'waiting', index: null }));
}

/** Takes the deep stack of a site that turns out to need it. The driver's stack shows the awaiting callers. */
export function withDeepStack(site: QuerySite): QuerySite {
  if (site.inApp) return site;
  return behindLibrary(site, DeepStack.of(takeStack(DEEP, withDeepStack), site.request));
}

/**
 * Takes what a deferred query needs of its stack now. The function that it returns gives the site without the stack.
 */
export function readLater(site: QuerySite): () => QuerySite {
  if (site.reread) return site.reread;
  if (site.inApp || site.deepStack || !site.sampler) return () => site;
  const sites = takeStack(DEEP, readLater);
  return () => ({ ...behindLibrary(site, DeepStack.of(sites, undefined)), sampler: undefined });
}

function behindLibrary(site: QuerySite, deepStack: DeepStack): QuerySite {
  return deepStack.inApp ? along(site, deepStack) : site;
}

function along(site: QuerySite, deepStack: DeepStack): QuerySite {
  const { stack, inApp, framework } = deepStack;
  const { orm, request, sampler } = site;
  return { stack, inApp, resolver: site.resolver || deepStack.resolver, orm, framework, request, sampler, deepStack };
}

/**
 * Whether `boundary` was called by code outside the libraries, such as a lifecycle hook, and not by a library as a
 * step of the call that was made at `outer`. Looks one frame past the `depth` library frames that the app's call has.
 */
export function isCalledFromOutside(boundary: AnyFunction, depth: number, outer: QuerySite): boolean {
  const verdict = (limit: number): boolean | undefined => {
    const sites = takeStack(limit, boundary);
    let libraryFrames = 0;
    for (const site of sites) {
      if (site.isAsync()) return false;
      // A script whose source map is still unread holds the libraries too if the outer call came through it.
      const role = frameIfRead(site)?.role;
      if (!role) return !outer.reread;
      // A plugin's query is attributed to the app's line that caused it, if there is one.
      if (role === 'app' || (role === 'dependency' && !outer.inApp)) return true;
      if (role === 'querytap' || (role === 'library' && ++libraryFrames > depth)) return false;
    }
    return sites.length < limit ? false : undefined;
  };
  return verdict(depth + 1) ?? verdict(depth + NEAR) ?? false;
}
