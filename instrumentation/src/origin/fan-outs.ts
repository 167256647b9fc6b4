import { inspect } from 'node:util';
import { reportFault } from '../warn.js';
import { callKindOf } from './call-kind.js';
import { type AnyFunction, takeStack } from './call-sites.js';
import { type CodeFrame, frameOf, isCode } from './frames.js';
import { currentScope, PerRequest, type RequestScope } from './request-scope.js';

// A function that ends in `return Promise.all(list.map(…))` has returned before its queries are sent, so their stacks
// show a `Promise.all` and not the line that called it. That line is noted here, while it is still on the stack.

interface FanOut {
  readonly frame: CodeFrame;
  readonly size: number;
  readonly result: WeakRef<object>;
}

/** As many as make an N+1 by default. Shorter lists are common, and pay nothing. */
const MIN_SIZE = 5;
const MAX_KEPT = 8;

const fanOuts = new PerRequest<FanOut[]>(() => []);

/** The proxies return the very promise that the built-in made, and add no handler to it, so no timing changes. */
export function watchFanOuts(isWanted: () => boolean): void {
  for (const name of ['all', 'allSettled'] as const) {
    const watched = new Proxy(Promise[name], {
      apply: function apply(gather, self, args: unknown[]): unknown {
        const result: object = Reflect.apply(gather, self, args);
        const [list] = args;
        try {
          if (Array.isArray(list) && list.length >= MIN_SIZE && isWanted()) note(list.length, result, apply);
        } catch (fault) {
          reportFault(fault);
        }
        return result;
      },
    });
    // This does nothing where the built-ins are frozen.
    Reflect.set(Promise, name, watched);
  }
}

function note(size: number, result: object, boundary: AnyFunction): void {
  const [site] = takeStack(1, boundary);
  const frame = site && frameOf(site);
  if (!frame || !isCode(frame)) return;
  const kept = fanOuts.of(currentScope());
  if (kept.push({ frame, size, result: new WeakRef(result) }) > MAX_KEPT) kept.shift();
}

/**
 * The line of the unawaited `Promise.all` that has a promise at `index`. Undefined unless the request has exactly one
 * such line whose result is pending. The app's lines count before those of dependencies.
 */
export function pendingFanOut(scope: RequestScope, index: number): CodeFrame | undefined {
  const kept = fanOuts.peek(scope);
  if (!kept?.length) return undefined;
  const open = kept.filter(({ frame, result }) => callKindOf(frame) !== 'gather' && isPending(result.deref()));
  kept.splice(0, kept.length, ...open);
  const frames = open.flatMap(({ frame, size }) => (index < size ? frame : []));
  const inApp = frames.filter(({ role }) => role === 'app');
  const lines = new Set(inApp.length > 0 ? inApp : frames);
  return lines.size === 1 ? [...lines][0] : undefined;
}

/** A handler on the promise would tell too, but V8 follows only a promise that has one handler to its async callers. */
function isPending(promise: object | undefined): boolean {
  return promise !== undefined && inspect(promise, { depth: 0, customInspect: false }).includes('<pending>');
}
