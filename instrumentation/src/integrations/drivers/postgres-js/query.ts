import type { AnyFunction } from '../../../origin/call-sites.js';
import type { Located } from '../../../origin/locate.js';
import type { Recording } from '../../../record/recording.js';
import { reportFault } from '../../../support/warn.js';
import { ResultEstimate } from './result-estimate.js';

/** A `Query` has these members in both versions. */
export interface Query {
  executed: boolean;
  cursorRows?: number;
  cursorFn?: Callback;
  forEachFn?: Callback;
  /** True for `COPY`. */
  streaming?: boolean;
  reject(error: unknown): void;
}

type Callback = (...args: unknown[]) => unknown;

export type LocateQuery = (query: object, boundary: AnyFunction) => Located;

export function isStreamed({ cursorRows, forEachFn, streaming }: Query): boolean {
  return Boolean(cursorRows ?? forEachFn ?? streaming);
}

/** Follows a query's rows to its end. */
export class QueryWatch {
  private readonly estimate: ResultEstimate;

  constructor(
    private readonly query: Query,
    readonly recording: Recording,
    /** Gives the values as postgres.js has serialised them. */
    private readonly serialized: (() => readonly unknown[]) | undefined,
  ) {
    this.estimate = new ResultEstimate(recording.response);
    if (!recording.detailed) return;
    if (query.cursorRows) intercept(query, 'cursorFn', (rows) => this.estimate.addResult(rows));
    else if (query.forEachFn) intercept(query, 'forEachFn', (row, result) => this.estimate.addRow(row, result));
  }

  end(error: unknown, result?: unknown): void {
    try {
      if (this.serialized) this.recording.serialized(this.serialized());
      // A cursor's last rows are handed to its callback and then given as the result as well.
      const unseen = !error && !this.query.cursorRows && !this.query.forEachFn;
      if (unseen && this.recording.measures(Array.isArray(result) ? result : [])) this.estimate.addResult(result);
    } catch (fault) {
      reportFault(fault);
    }
    this.recording.returned = result;
    this.recording.end(error);
  }
}

/** Shows `listener` each call of a function that postgres.js keeps in a field, however often it assigns a new one. */
export function intercept(query: object, field: string, listener: Callback): void {
  let current: Callback | undefined = Reflect.get(query, field);
  const intercepted: Callback = (...args) => {
    try {
      listener(...args);
    } catch (fault) {
      reportFault(fault);
    }
    return current?.apply(query, args);
  };
  Object.defineProperty(query, field, {
    get: () => current && intercepted,
    set: (callback: Callback) => {
      current = callback;
    },
    enumerable: true,
    configurable: true,
  });
}
