// Follows the iterators of SQLite's synchronous drivers. An app may take a row or two and drop the iterator, which tells
// nobody. Such a query ends once it is plain that no more rows will be taken, and lasts until the last row that was.
import type { Method } from '../../../patching/patcher.js';
import { beforeRelease } from '../../../record/held-spans.js';
import type { Recording } from '../../../record/recording.js';
import { currentRequest, type RequestContext } from '../../../requests/request-context.js';
import { type Cancel, every, now } from '../../../support/builtins.js';
import { endIfThrown } from './end-if-thrown.js';
import type { SqliteRows } from './sqlite-rows.js';

const SWEEP_MS = 500;
/** With more open iterators than this, the half that have gone longest without a step count as dropped. */
const MAX_OPEN = 500;

interface Query {
  readonly statement: unknown;
  readonly recording: Recording;
  readonly rows: SqliteRows | undefined;
}

interface Iteration extends Query {
  readonly request: RequestContext;
  readonly startMs: number;
  steppedMs: number;
}

const iterations = new WeakMap<object, Iteration>();
/** The iteration that each statement has under way. */
const open = new Map<unknown, Iteration>();
const followed = new WeakSet<object>();
const sweeper: { stop?: Cancel | undefined } = {};

beforeRelease.add(() => open.forEach(endDropped));

export function followIterator(iterator: object, query: Query): object {
  const startMs = now();
  const iteration = { ...query, request: currentRequest(), startMs, steppedMs: startMs };
  iterations.set(iterator, iteration);
  open.set(query.statement, iteration);
  if (open.size > MAX_OPEN) {
    const stalest = [...open.values()].sort((a, b) => a.steppedMs - b.steppedMs);
    stalest.slice(0, MAX_OPEN / 2).forEach(endDropped);
  }
  sweeper.stop ??= every(SWEEP_MS, sweep);
  // better-sqlite3 freezes its iterators, so their class is patched. Those of libsql have none.
  const owner = Object.hasOwn(iterator, 'next') ? iterator : Object.getPrototypeOf(iterator);
  if (!followed.has(owner)) followSteps(owner);
  return iterator;
}

function followSteps(owner: Record<string, Method | undefined>): void {
  followed.add(owner);
  for (const name of ['next', 'return']) {
    const step = owner[name];
    if (!step) continue;
    owner[name] = function (...args) {
      const iteration = iterations.get(this as object);
      if (!iteration || open.get(iteration.statement) !== iteration) return step.apply(this, args);
      const result = endIfThrown(iteration.recording, step, this, args) as IteratorResult<unknown>;
      iteration.recording.replied();
      iteration.steppedMs = now();
      if (result.done) {
        open.delete(iteration.statement);
        iteration.recording.end();
      } else iteration.rows?.add(result.value);
      return result;
    };
  }
}

/** Call this when a statement runs again, which starts its rows afresh. */
export function endIterationOf(statement: unknown): void {
  const iteration = open.size > 0 && open.get(statement);
  if (iteration) endDropped(iteration);
}

function endDropped({ statement, recording, startMs, steppedMs }: Iteration): void {
  open.delete(statement);
  recording.ranFor(steppedMs - startMs);
  recording.end();
}

function sweep(): void {
  for (const iteration of open.values()) {
    if (iteration.request.hasEnded() && now() - iteration.steppedMs > SWEEP_MS) endDropped(iteration);
  }
  if (open.size > 0) return;
  sweeper.stop?.();
  sweeper.stop = undefined;
}
