import { BoundedCache } from '#core/support/bounded-cache.js';
import type { RequestContext } from '../requests/request-context.js';
import { callKindOf } from './call-kind.js';
import { type CompiledCall, stacksOf, startsInHelper } from './compiled-async.js';
import { pendingFanOuts, type Unawaited } from './fan-outs.js';
import { type CodeFrame, type Frame, frameOf, isCode } from './frames.js';
import { OriginStack } from './origin-stack.js';
import { isInResolver } from './resolver-scope.js';
import { pastWrappers } from './wrappers.js';

/** One frame of the app or of a dependency, as one stack showed it. */
export interface StackFrame {
  readonly frame: CodeFrame;
  /**
   * `called`: it runs and so does its caller, so it has not yet awaited anything.
   * `resumed`: it runs with no caller, as after an `await`.
   * `waiting`: it awaits what the frames before it do.
   */
  state: 'called' | 'resumed' | 'waiting';
  /** Which of the promises of a `Promise.all` it waits for, when one stands between it and the frame before. */
  readonly index: number | null;
}

/** What is known of a query's callers besides its own stack. */
export interface Callers {
  /** The compiled async function in which the stack ends. */
  readonly resumed?: CompiledCall | undefined;
  /** The frames of the library call whose callback or hook is running, such as a transaction. */
  readonly enclosing?: readonly StackFrame[] | undefined;
}

/** The promises of a `Promise.all` beyond this index share one deep stack. */
const MAX_INDEX = 16;
const MAX_CACHED_BYTES = 3e6;
/** About what a deep stack takes on the heap with its loops, and what each of its frames adds. */
const STACK_BYTES = 1200;
const FRAME_BYTES = 60;

/** All frames between a request and a query, innermost first. Equal stacks are one object, which is read once. */
export class DeepStack {
  private static readonly known = new BoundedCache<number, DeepStack>(
    MAX_CACHED_BYTES,
    (_, { frames }) => STACK_BYTES + frames.length * FRAME_BYTES,
  );

  /** The app's frames from the origin outward, or else the innermost frames of dependencies. */
  readonly stack: OriginStack;
  readonly inApp: boolean;
  /** The dependency that the origin calls, or lies in, when the origin does not call a database library itself. */
  readonly framework: string | undefined;
  /** The stack ends in a wrapper or in a compiled function, and so before their caller. */
  readonly isCallerLost: boolean;

  private constructor(
    readonly frames: readonly StackFrame[],
    readonly resolver: boolean,
    isCut: boolean,
  ) {
    const innermost = originIndex(frames);
    const own =
      innermost < 0 ? [] : frames.slice(innermost).flatMap(({ frame }) => (frame.role === 'app' ? frame : []));
    const caller = pastWrappers(own);
    const outer = frames.findIndex(({ frame }) => frame === caller);
    const isUseful = outer > innermost && !handsOver(frames.slice(innermost, outer + 1));
    const at = isUseful ? outer : innermost;
    this.isCallerLost = isCut || (own.length > 0 && !caller);
    this.inApp = at >= 0;
    const shown = frames.slice(Math.max(at, 0)).filter(({ frame }) => (frame.role === 'app') === this.inApp);
    const stack = shown.reduce((inner, { frame }) => inner.calledFrom(frame.origin), OriginStack.EMPTY);
    this.stack = isUseful && own[0] ? stack.through(own[0].origin) : stack;
    this.framework = (this.inApp ? frames.slice(0, innermost).findLast(isInDependency) : frames[0])?.frame.package;
  }

  /**
   * `read` has the frames of the first sites, where the caller knows them already. A stack that is read late has no
   * `request`, since the request's pending calls of `Promise.all` may by then be other ones.
   */
  static of(
    sites: readonly NodeJS.CallSite[],
    request: RequestContext | undefined,
    read: readonly Frame[] = [],
    callers?: Callers,
  ): DeepStack {
    const { frames, resolver } = callers ? readJoined(sites, request, callers) : readFrames(sites, request, read);
    const isCut = !callers?.resumed && !callers?.enclosing && startsInHelper(sites);
    const key = keyOf(frames, resolver, isCut);
    let deepStack = DeepStack.known.get(key);
    if (!deepStack) {
      deepStack = new DeepStack(frames, resolver, isCut);
      DeepStack.known.set(key, deepStack);
    }
    return deepStack;
  }
}

/**
 * The frames of stacks that wait for a source file. They are read early, while their `Promise.all` calls are pending.
 */
const readEarly = new WeakMap<readonly NodeJS.CallSite[], ReadFrames>();

/** Reads the frames of a stack now, and keeps them for when its `DeepStack` is made. */
export function readAhead(sites: readonly NodeJS.CallSite[], request: RequestContext): readonly StackFrame[] {
  const early = readFrames(sites, request, []);
  readEarly.set(sites, early);
  return early.frames;
}

function isInDependency({ frame }: StackFrame): boolean {
  return frame.role === 'dependency';
}

/** Whether the last of these frames only passes a request on to a framework, which then called the wrapper. */
function handsOver(frames: readonly StackFrame[]): boolean {
  const last = frames.at(-1);
  return last !== undefined && frames.some(isInDependency) && /^(next|catch-all)$/.test(callKindOf(last.frame));
}

/** The first frame of the app, unless it only passes a request on to the framework that then sent the query. */
function originIndex(frames: readonly StackFrame[]): number {
  for (const [at, { frame }] of frames.entries()) {
    if (frame.role !== 'app') continue;
    const kind = at === 0 ? 'other' : callKindOf(frame);
    if (kind === 'catch-all') return -1;
    if (kind !== 'next') return at;
  }
  return -1;
}

interface ReadFrames {
  readonly frames: StackFrame[];
  readonly resolver: boolean;
  /** The stack reaches a framework that called a handler, so nothing further out asked for the query. */
  readonly isDispatched: boolean;
}

function readJoined(
  sites: readonly NodeJS.CallSite[],
  request: RequestContext | undefined,
  { resumed, enclosing = [] }: Callers,
): ReadFrames {
  const frames: StackFrame[] = [];
  let resolver = false;
  for (const stack of stacksOf(sites, resumed)) {
    const part = readFrames(stack, request, []);
    frames.push(...part.frames);
    resolver ||= part.resolver;
    if (part.isDispatched && !firstShared(frames, enclosing)) return { frames, resolver, isDispatched: true };
    if (part.isDispatched) break;
  }
  // Some libraries let the stack through to some of the callers. Those must not be listed twice.
  const shared = firstShared(frames, enclosing);
  return { frames: [...frames.slice(0, shared), ...enclosing], resolver, isDispatched: false };
}

/**
 * The position of the first frame after the innermost that is also among the enclosing call's, if there is one. A helper
 * that both go through, such as a dispatcher, is told apart by its caller.
 */
function firstShared(frames: readonly StackFrame[], enclosing: readonly StackFrame[]): number | undefined {
  const functions = new Set(enclosing.map(({ frame }) => frame.functionKey));
  const outermost = enclosing.at(-1)?.frame.functionKey;
  const at = frames.findIndex(({ frame, state }, at) => {
    if (at === 0 || !functions.has(frame.functionKey)) return false;
    const caller = state === 'called' && frame.functionKey !== outermost ? frames[at + 1] : undefined;
    return !caller || functions.has(caller.frame.functionKey);
  });
  return at < 0 ? undefined : at;
}

function readFrames(
  sites: readonly NodeJS.CallSite[],
  request: RequestContext | undefined,
  read: readonly Frame[],
): ReadFrames {
  const early = request ? undefined : readEarly.get(sites);
  if (early) return early;
  let isDispatched = false;
  const frames: StackFrame[] = [];
  let resolver = isInResolver();
  /** Each `Promise.all` since the last frame that was kept. `at` is where its line would stand among the frames. */
  let gathers: (Unawaited & { at: number })[] = [];
  /** The last frame that was kept, until it is known whether anything called it. */
  let running: StackFrame | undefined;
  let waiting = false;
  /** Those that the frame after them does not await itself. */
  const unawaited: typeof gathers = [];
  /** Node's own code waits here, so a `Promise.all` beyond is Node's too, as that of node:test's concurrent tests is. */
  let isInNode = false;

  for (let at = 0; at < sites.length; at++) {
    const site = sites[at] as NodeJS.CallSite;
    const frame = read[at] ?? frameOf(site);
    if (frame.role === 'runtime') {
      const index = site.getPromiseIndex();
      if (index !== null) {
        if (!isInNode) gathers.push({ site: at, index, at: frames.length });
      } else if (site.isAsync()) isInNode = true;
      // Compilers turn async functions into generators, which a helper resumes.
      else if (running && site.getFunctionName() === 'next') running = undefined;
      continue;
    }
    isInNode = false;
    // V8 lists the frames that run before those that wait.
    waiting ||= site.isAsync();
    if (running && !waiting) running.state = 'called';
    running = undefined;
    if (frame.role === 'dispatcher' || frame.role === 'graphql') {
      resolver ||= frame.role === 'graphql';
      isDispatched = true;
      break;
    }
    if (!isCode(frame)) {
      if (gathers.length > 0) gathers = [];
      continue;
    }
    let index: number | null = null;
    if (gathers.length > 0) {
      if (callKindOf(frame) === 'gather') index = gathers.pop()?.index ?? null;
      const last = gathers.at(-1)?.index;
      // GraphQL gathers the results of resolvers so. What lies beyond asked for the operation, and not for the query.
      if (last !== undefined && resolver) break;
      unawaited.push(...gathers);
      // The frame may await a variable that holds the `Promise.all`.
      index ??= last ?? null;
      gathers = [];
    }
    const kept: StackFrame = { frame, state: waiting ? 'waiting' : 'resumed', index: capped(index) };
    frames.push(kept);
    if (!waiting) running = kept;
  }

  unawaited.push(...gathers);
  if (unawaited.length > 0 && !resolver && request) {
    for (const { call, frame } of pendingFanOuts(request, sites, unawaited))
      frames.splice(call.at, 0, { frame, state: 'waiting', index: capped(call.index) });
  }
  return { frames, resolver, isDispatched };
}

function capped(index: number | null): number | null {
  return index === null ? null : Math.min(index, MAX_INDEX);
}

/** A hash of 52 bits, from two multiplicative hashes of 32. */
function keyOf(frames: readonly StackFrame[], resolver: boolean, isCut: boolean): number {
  let low = resolver ? 1 : 2;
  let high = isCut ? 4 : 3;
  for (const { frame, state, index } of frames) {
    const word = frame.id * 64 + ((index ?? -1) + 1) * 3 + (state === 'called' ? 0 : state === 'resumed' ? 1 : 2);
    low = Math.imul(low ^ word, 0x9e3779b1);
    low ^= low >>> 15;
    high = Math.imul(high ^ word, 0x85ebca6b);
    high ^= high >>> 13;
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}
