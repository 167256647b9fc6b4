import { AsyncLocalStorage } from 'node:async_hooks';
import type { Channel } from 'node:diagnostics_channel';
import type { Origin } from '#core/origin.js';
import { reportFault } from '../warn.js';
import type { AnyFunction } from './call-sites.js';
import type { Place } from './place.js';
import { isCalledFromOutside, type Site } from './site.js';

export interface Orm {
  readonly name: string;
  readonly call: string | null;
}

/** `returned` is true when the query's ORM call has just returned, so that the time since its last row is the ORM's. */
export type Release = (returned: boolean) => void;

const storage = new AsyncLocalStorage<OrmCall | undefined>();

/**
 * The patched functions that a call from each place went through on the way to its first query, as shown by their
 * stacks. The next call that goes the same way needs no stacks. Null for a place whose way led through the app's hooks.
 */
const routes = new WeakMap<Place, AnyFunction[] | null>();

/** One call of the app into a library, followed through all the async steps that lead to its queries. */
export class OrmCall {
  private returned = false;
  private timed = false;
  /** How far along its route the call is, or -1 once it is past the end. */
  private step = 0;
  private held: Release | undefined;

  constructor(
    readonly orm: Orm,
    readonly site: Site,
    /** Every origin, when the library merged several calls into this one. */
    readonly origins: readonly Origin[] = [],
  ) {}

  /** A context outlives its call in the sockets and timers that the call made. There it must not name an origin. */
  static current(): OrmCall | undefined {
    const call = storage.getStore();
    return call?.returned ? undefined : call;
  }

  /** Runs the app's own code, such as the body of a transaction, so that it inherits nothing. */
  static outside<Result>(work: () => Result): Result {
    return storage.run(undefined, work);
  }

  /** Runs what a library does under a diagnostics channel within the call that `callFor` gives. */
  static bindTo(channel: Channel, callFor: (message: unknown) => OrmCall | undefined): void {
    channel.bindStore(storage, callFor);
  }

  run<Result>(work: () => Result): Result {
    return storage.run(this, work);
  }

  /** Whether the running `boundary` is a step of this call, and not the start of another, such as a hook's. */
  includes(boundary: AnyFunction, depth: number): boolean {
    const { place } = this.site;
    const route = this.step < 0 || !place.origin ? null : routes.get(place);
    if (route?.[this.step] !== boundary) {
      const outside = isCalledFromOutside(boundary, depth, this.site);
      if (route !== null) routes.set(place, outside ? null : [...(route ?? []).slice(0, this.step), boundary]);
      if (route === null || outside) return !outside;
    }
    this.step++;
    return true;
  }

  /** As `includes`, for a driver. What follows a call's first query depends on the rows, and is not remembered. */
  sends(boundary: AnyFunction): boolean {
    const included = this.includes(boundary, 0);
    this.step = -1;
    return included;
  }

  /** Promises that `end` will be called, and that only the library works between the last row and then. */
  time(): void {
    this.timed = true;
  }

  /** Holds the call's latest query until the call returns or another of its queries ends. */
  afterLastRow(release: Release): void {
    if (this.returned || !this.timed) {
      release(false);
      return;
    }
    this.release(false);
    this.held = release;
  }

  end(): void {
    this.returned = true;
    if (this.held) this.release(true);
  }

  private release(returned: boolean): void {
    const { held } = this;
    this.held = undefined;
    try {
      held?.(returned);
    } catch (error) {
      reportFault(error);
    }
  }
}
