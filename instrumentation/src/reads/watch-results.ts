// Decides which results are watched, and starts each watch at the moment when the app is handed the rows.

import { ROOT_CONTEXT, type Span, trace } from '@opentelemetry/api';
import { ATTR } from '#core/model/attributes.js';
import { isDriverApi } from '#core/model/library-name.js';
import { type Field, fieldName, type Reads, type WhyUnwatched } from '#core/model/reads.js';
import { type NonEmpty, sumOf } from '#core/support/collections.js';
import type { Located } from '../origin/locate.js';
import type { OrmCall } from '../origin/orm-call.js';
import { type MaskedNames, maskColumnNames, maskRowKey } from '../record/column-names.js';
import { type ResultWatcher, resultWatcher } from '../record/result-watcher.js';
import { currentTracing } from '../record/tracing.js';
import { once } from '../support/once.js';
import { currentOptions } from '../support/options.js';
import { guarded } from '../support/warn.js';
import { hideTrapsIn, hideTrapsInContext, hideTrapsOn } from './hide-traps.js';
import { openWatches } from './open-watches.js';
import { Owner } from './owner.js';
import { DEVELOPMENT, type Limits, processLimits } from './room.js';
import { type Rows, rawRows, rowReaders } from './row-model.js';
import { type Brought, mayBe, shareOut } from './share-out.js';
import { survey } from './survey.js';
import { unboundedAmong } from './unbounded-columns.js';
import { unseen } from './unseen.js';

/**
 * A result is watched from this size on. It is below the default threshold of `wide-select`, so that a lowered one
 * still gets its proof.
 */
const LARGE_BYTES = 64 * 1024;
/** A smaller result is watched too if its rows are this heavy: a loop's add up, and a line may list rows or fetch one. */
const HEAVY_ROW_BYTES = 1024;
/** Rows that are more than this many times the size of their queries' results were not all loaded by those queries. */
const MAX_GROWTH = 3;

interface Candidate extends Brought {
  readonly reads: Reads;
  readonly isLarge: boolean;
  /** False for a result that is watched only for its unbounded columns. */
  readonly isHeavy: boolean;
  readonly unbounded: readonly string[];
  readonly masked: MaskedNames;
  /** The query's, when its trace is among those to watch. */
  readonly span: Span | undefined;
  readonly endedAt: number;
  readonly limits: Limits;
}

/** The results of the calls that are under way. */
const candidates = new WeakMap<OrmCall, [Candidate, ...Candidate[]]>();

const watcher: ResultWatcher = {
  follow(query, located, querySpan, observations) {
    const share = currentOptions().watchReads;
    const span = share && querySpan?.isRecording() && isAmong(querySpan, share) ? querySpan : undefined;
    const wishes = observations.flatMap(({ watchFromBytes }) => watchFromBytes ?? []);
    if ((!span && wishes.length === 0) || query.statement.kind !== 'read' || query.ignored) return undefined;
    const watchesSmall = (span && isSmallWantedByRun()) || observations.some((each) => each.watchesSmall);
    const owner = new Owner();
    const limits = wishes.length > 0 ? DEVELOPMENT : processLimits();
    return ({ rows, bytes, heaviest }, sample, returned, endedAt) => {
      if (!rows || !bytes) return undefined;
      const isLarge = bytes >= Math.min(LARGE_BYTES, ...wishes);
      const isHeavy = isLarge || sample.bytes >= HEAVY_ROW_BYTES * rows;
      // A result of one row counts too, since its line may read a column there that it leaves unread in a list.
      const unbounded = watchesSmall ? unboundedAmong(sample.columns()) : [];
      if (!isHeavy && unbounded.length === 0) return undefined;
      const reads: Reads = {};
      guarded(() => {
        const columns = sample.columns().map(({ name }) => name);
        const masked = maskColumnNames(currentOptions().params ? [] : sample.columns(), query);
        const candidate = {
          rows,
          bytes,
          heaviest,
          columns,
          masked,
          reads,
          isLarge,
          isHeavy,
          unbounded,
          span,
          endedAt,
          limits,
        };
        if (query.streamed) decline([candidate], 'stream');
        else offer(candidate, returned, located, owner);
      });
      return reads;
    };
  },
  enter: hideTrapsInContext,
  end: () => openWatches.end(),
};

/** Makes results watchable from now on. Which are watched is still up to the options and the observers. */
export function startWatchingReads(): void {
  // The row models are loaded now, because a test runner may refuse to load a module by the time that a query
  // returns.
  rowsByLibrary();
  resultWatcher.current = watcher;
  hideTrapsIn(globalThis);
}

/** `querytap run` sets the variable if its configuration has a use for small results. */
const isSmallWantedByRun = once(() => process.env.QUERYTAP_WATCH_SMALL === '1');

/** The trace's id decides, so that a request is watched whole or not at all. */
function isAmong(span: Span, share: number): boolean {
  return Number.parseInt(span.spanContext().traceId.slice(-8), 16) < share * 2 ** 32;
}

function offer(candidate: Candidate, returned: unknown, located: Located, owner: Owner): void {
  const { orm } = located;
  const call = located.call?.outermost();
  const rowsOf = orm && rowsByLibrary().get(orm.name);
  // postgres.js is its own driver.
  const isDriver = !orm || orm.name === 'postgres.js' || isDriverApi(orm.name);
  if (isDriver) watch([candidate], rawRows(returned, candidate.columns), owner);
  else if (!call || !rowsOf) decline([candidate], 'shape');
  else if (candidates.has(call)) candidates.get(call)?.push(candidate);
  else {
    candidates.set(call, [candidate]);
    call.onReturn = (value, self, args) => {
      const all = candidates.get(call) as NonEmpty<Candidate>;
      candidates.delete(call);
      const columns = all.flatMap((each) => each.columns);
      unseen(() => watch(all, rowsOf({ label: orm.call ?? '', self, args, value, columns }), owner));
    };
  }
}

function watch(all: NonEmpty<Candidate>, rows: Rows | WhyUnwatched, owner: Owner): void {
  const why = typeof rows === 'string' ? rows : startWatch(all, rows, owner);
  if (why) decline(all, why);
}

function startWatch(all: NonEmpty<Candidate>, rows: Rows, owner: Owner): WhyUnwatched | undefined {
  const [{ limits }] = all;
  if (!openWatches.makeRoom(0, limits)) return 'room';
  const sentBytes = sumOf(all, ({ bytes }) => bytes);
  const fields = survey(rows, limits, sentBytes, {
    heavy: all.some(({ isHeavy }) => isHeavy),
    isUnbounded: (path) => {
      const isNamed = (name: string): boolean => mayBe(name, { path });
      // `text` may be the column `text` or `alt_text`, and counts only if all such columns are unbounded.
      const namesakes = all.flatMap(({ columns, unbounded }) =>
        unbounded.length > 0 ? columns.filter(isNamed).map((name) => unbounded.includes(name)) : [],
      );
      return namesakes.length > 0 && namesakes.every(Boolean);
    },
  });
  if (typeof fields === 'string') return fields;
  const own = fields.filter(({ path, kind }) => path.length === 1 && kind !== 'relation');
  if (sumOf(own, ({ bytes }) => bytes) > MAX_GROWTH * Math.max(sentBytes, HEAVY_ROW_BYTES)) return 'shape';

  const shares = shareOut(fields, all);
  const watched = all.filter((candidate) => shares.some(({ result }) => result === candidate));
  // A class may keep its heavy columns where they cannot be seen.
  if (watched.length === 0) return all.some(hasHeavyColumn) ? 'shape' : undefined;
  if (!shares.every(({ surveyed }) => hideTrapsOn(surveyed.holders[0] as object))) return 'patch';
  const traps = sumOf(shares, ({ surveyed }) => surveyed.holders.length);
  if (traps > limits.traps) return 'size';
  if (!openWatches.makeRoom(traps, limits)) return 'room';
  const told = fields
    .map((each) => shares.find(({ surveyed }) => surveyed === each)?.field ?? { path: each.path, kind: each.kind })
    .map((field) => withoutValues(field, all));
  for (const candidate of watched) {
    const elsewhere = shares
      .filter(({ result }) => result !== candidate)
      .map(({ field }) => fieldName(withoutValues(field, all)));
    candidate.reads.watched = {
      api: rows.api,
      table: rows.table,
      fields: told,
      ...(elsewhere.length > 0 && { elsewhere }),
    };
  }
  openWatches.add(
    {
      fields: shares.map(({ field }) => field),
      reads: watched.map(({ reads }) => reads),
      bytes: sumOf(watched, ({ bytes }) => bytes),
      owner,
      managed: rows.managed === true,
      // The function is bound, since a closure would keep the rows alive.
      report: watched.some(({ span }) => span) ? report.bind(undefined, watched) : undefined,
    },
    new Map(shares.map(({ field, surveyed }) => [field, surveyed.holders])),
  );
  return undefined;
}

/**
 * Masks a field's path for export, since a row's key can be the text of an expression. The watch needs the real key,
 * and sets the state on the real field.
 */
function withoutValues(field: Field, all: NonEmpty<Candidate>): Field {
  const path = field.path.map((key) => all.reduce((name, each) => maskRowKey(name, each.columns, each.masked), key));
  if (path.every((name, at) => name === field.path[at])) return field;
  const shown: Field = { ...field, path, kind: field.kind === 'relation' ? 'relation' : 'computed' };
  return Object.defineProperty(shown, 'state', { get: () => field.state, enumerable: true });
}

function hasHeavyColumn({ heaviest: [first], rows }: Candidate): boolean {
  return first !== undefined && first.bytes >= (HEAVY_ROW_BYTES / 4) * (rows ?? 0);
}

function decline(all: readonly Candidate[], why: WhyUnwatched): void {
  // Other results of the same line were watched before room ran out, and prove nothing without these.
  const told = all.filter(({ isLarge }) => isLarge || why === 'room');
  for (const { reads } of told) reads.unwatched = why;
  report(told);
}

/** The query's own span has ended long before the proof is in, so a span below it carries that. */
function report(all: readonly Candidate[]): void {
  for (const { span, reads, bytes, endedAt } of all) {
    if (!span) continue;
    const attributes = { [ATTR.reads]: JSON.stringify(reads), [ATTR.bytes]: bytes };
    currentTracing()
      ?.tracer()
      .startSpan(ATTR.reads, { attributes, startTime: endedAt }, trace.setSpan(ROOT_CONTEXT, span))
      .end(endedAt);
  }
}

const rowsByLibrary = once(() => new Map(Array.from(rowReaders, ([orm, load]) => [orm, load()])));
