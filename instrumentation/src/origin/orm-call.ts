import { AsyncLocalStorage } from 'node:async_hooks';
import type { Channel } from 'node:diagnostics_channel';
import type { Origin } from '../common/origin.js';
import { now } from '../record/clock.js';
import { reportFault } from '../warn.js';
import type { Site } from './site.js';

export interface Orm {
  readonly name: string;
  readonly call: string | null;
}

/** Gets the time from a query's last row to the return of its ORM call, or null where that is not its to have. */
export type Release = (ormMs: number | null) => void;

const storage = new AsyncLocalStorage<OrmCall | undefined>();

/** One call of the app into a library, followed through all the async steps that lead to its queries. */
export class OrmCall {
  private returned = false;
  private timed = false;
  private held: Release | undefined;
  private heldSince = 0;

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

  /** Promises that `end` will be called, and that only the library works between the last row and then. */
  time(): void {
    this.timed = true;
  }

  /** Holds the call's latest query until the call returns or another of its queries ends. */
  afterLastRow(release: Release): void {
    if (this.returned || !this.timed) {
      release(null);
      return;
    }
    this.release(null);
    this.held = release;
    this.heldSince = now();
  }

  end(): void {
    this.returned = true;
    if (this.held) this.release(now() - this.heldSince);
  }

  private release(ormMs: number | null): void {
    const { held } = this;
    this.held = undefined;
    try {
      held?.(ormMs);
    } catch (error) {
      reportFault(error);
    }
  }
}
