import { docPath } from '#core/support/doc-path.js';
import { type AnyFunction, stackRealm } from '../origin/call-sites.js';
import { type Orm, OrmCall } from '../origin/orm-call.js';
import { firstLimit, GLIMPSE, glimpseOf, type QuerySite, siteOf } from '../origin/query-site.js';
import { currentCount } from '../record/counts/current-count.js';
import { isRecordingWanted } from '../record/recorder.js';
import { isObject } from '../support/reflect.js';
import { debugStack, messageOf, reportFault, warnOnce } from '../support/warn.js';
import { followCall, withCallbacksOf } from './follow-call.js';

/** The exports of a module, or an object of the library's that `instrument` was given. */
export type Exports = Readonly<Record<string, unknown>>;

/** A library's function, whose signature we do not know. */
export type Method<This = unknown> = (this: This, ...args: unknown[]) => unknown;

/** Gives the value of `querytap.orm.call`. */
export type Label = (self: unknown, method: string, args: unknown[]) => string | null;

export interface EntryOptions {
  readonly label: Label;
  /** How many of the library's own frames can stand between the app and this method. Default 0. */
  readonly depth?: number;
  /** True if the method runs a callback of the app's, as a transaction does. */
  readonly callbacks?: boolean;
  /** True if the method may still be running when the call that started it returns. */
  readonly outlives?: boolean;
}

/** A stamp records where the app made a lazy query builder, and is kept until the builder runs. */
export interface Stamp {
  readonly site: QuerySite;
  readonly call: string | null;
}

const wrapped = new WeakMap<object, Set<string>>();

/** An integration patches its library with these methods. Patching the same thing again does nothing. */
export class Patcher {
  /** True once the library has lacked something that a patch needs. */
  hasMissed = false;

  constructor(readonly orm: string) {}

  /**
   * Replaces a method, own or inherited, with one that looks the same. Unlike `wrapMethod`, it installs the caller's own
   * function, so that this function can be the boundary of a stack trace and no frame is added.
   */
  wrap(target: unknown, name: string, wrapper: (original: Method) => Method): void {
    if (isObject(target) && !claim(target, name)) return;
    const original: unknown = isObject(target) ? Reflect.get(target, name) : undefined;
    if (!isObject(target) || typeof original !== 'function') {
      this.lacks(name);
      return;
    }
    const value = Object.assign(wrapper(original as Method), original);
    Object.defineProperty(value, 'name', { value: original.name });
    Object.defineProperty(value, 'length', { value: original.length });
    const enumerable = Object.getOwnPropertyDescriptor(target, name)?.enumerable ?? false;
    if (!Reflect.defineProperty(target, name, { value, enumerable, writable: true, configurable: true })) {
      this.lacks(name);
    }
  }

  /** Makes each method an entry point: called from outside it starts a call, and called by a library it joins one. */
  entries(target: unknown, names: readonly string[], options: EntryOptions): void {
    if (!isObject(target)) this.lacks(names[0] ?? 'a class');
    else for (const name of new Set(names)) this.wrap(target, name, (original) => this.entry(original, name, options));
  }

  entry(original: Method, name: string, options: EntryOptions): Method {
    const { label, depth = 0, callbacks = false, outlives = false } = options;
    const patcher = this;
    return function entry(...args) {
      const stamp = patcher.stamp(entry, depth, () => label(this, name, args), callbacks);
      if (!stamp) {
        const outer = outlives ? OrmCall.current() : undefined;
        if (!outer) return original.apply(this, args);
        return followCall(new OrmCall(outer.orm, outer.site, [], outer), true, () => original.apply(this, args));
      }
      const call = patcher.callOf(stamp);
      const given = callbacks ? withCallbacksOf(call, args) : args;
      return followCall(call, !callbacks, () => original.apply(this, given), this, args);
    };
  }

  /** Captures the stack above `boundary`, unless nothing is recorded or this is a step of a call that has its origin. */
  stamp(boundary: AnyFunction, depth: number, label: () => string | null, encloses = false): Stamp | undefined {
    try {
      const realm = stackRealm();
      const outer = OrmCall.current();
      const count = currentCount();
      const wanted = count && !outer && count.noteCall(label);
      if (count && !count.takesStacks) {
        if (!wanted) return undefined;
        const glimpse = realm.holder(GLIMPSE + depth);
        realm.capture(glimpse, boundary);
        return { site: glimpseOf(glimpse, count.request), call: label() };
      }
      if (outer?.includes(boundary, depth) || !isRecordingWanted()) return undefined;
      const taken = realm.holder(firstLimit(depth));
      realm.capture(taken, boundary);
      return { site: siteOf(taken, depth, boundary, { enclosing: OrmCall.enclosingSite(), encloses }), call: label() };
    } catch (fault) {
      reportFault(fault);
      return undefined;
    }
  }

  /** Runs a builder as a call made where it was stamped. Without a stamp it is part of whatever runs it. */
  run(stamp: Stamp | undefined, work: () => unknown, self?: unknown, args?: readonly unknown[]): unknown {
    return stamp ? followCall(this.callOf(stamp), true, work, self, args) : work();
  }

  callOf({ site, call }: Stamp): OrmCall {
    const orm: Orm = { name: this.orm, call };
    return new OrmCall(orm, site);
  }

  /**
   * Calls `made` from inside each constructor that assigns `field`. That is the only way into a class that the
   * library never lets go of. `made` gets the setter, as a boundary for `stamp`.
   */
  onAssign(prototype: unknown, field: string, made: (instance: object, boundary: AnyFunction) => void): void {
    if (!isObject(prototype)) this.lacks(field);
    else if (claim(prototype, field)) {
      const set = function (this: object, value: unknown): void {
        if (!isObject(this)) return;
        if (Reflect.defineProperty(this, field, { value, writable: true, enumerable: true, configurable: true }))
          made(this, set);
      };
      Object.defineProperty(prototype, field, { set, configurable: true });
    }
  }

  /**
   * Runs a patch and catches its error. A release that we have not seen can break a patch in any way. The app must
   * still get its library.
   */
  attempt(patch: () => void): void {
    try {
      patch();
    } catch (error) {
      this.lacks(messageOf(error));
      debugStack(error);
    }
  }

  lacks(hook: string): void {
    this.hasMissed = true;
    warnOnce(
      `library:${this.orm}`,
      `this version of ${this.orm} lacks a hook (${hook}). Some of its queries get their line from the driver's ` +
        `stack, or none. The versions that work are listed in ${docPath('versions.md')}.`,
    );
  }
}

/** Marks a property as patched, and returns false if it already was. */
function claim(target: object, name: string): boolean {
  const names = wrapped.get(target) ?? new Set();
  if (names.has(name)) return false;
  wrapped.set(target, names.add(name));
  return true;
}
