import { isArrayBufferView } from 'node:util/types';
import type { Statement } from '#core/sql/statement.js';
import type { ReadRows } from '../loops/feeders.js';
import { type RepeatedRun, Repeats, type Sent } from '../loops/repeats.js';
import { RunFacts } from '../loops/run-facts.js';
import { startUp } from '../loops/start-up.js';
import { askAhead, askSource } from '../loops/syntax/ask-source.js';
import { expectShortFanOuts } from '../origin/fan-outs.js';
import type { Located } from '../origin/locate.js';
import { type QuerySite, readLater, realSite, unknownSite } from '../origin/query-site.js';
import { currentField } from '../origin/resolver-scope.js';
import { attempt, NOT_YET, reading } from '../origin/source/background.js';
import { wrapperSource } from '../origin/wrappers.js';
import { catchUp, defer, makeRoom, runInOrder } from './backlog.js';
import { isHousekeeping } from './housekeeping.js';
import { isIgnored } from './ignored.js';
import { currentObservers } from './observers.js';
import type { StartingQuery } from './recorded-query.js';

/** Where a query stands in the source: its origin, and the loops that repeat it. */
export interface Placement {
  readonly located: Located;
  readonly run: RepeatedRun;
  /** False while the source is still being read. The placement then has neither an origin nor loops. */
  readonly isKnown: boolean;
}

/** The most that the sample of a result holds. */
const MAX_SAMPLE_BYTES = 2 * 1024 * 1024;
const VALUE_BYTES = 32;

const repeats = new Repeats();
const facts = new RunFacts();

wrapperSource.read = (frame) => askSource(frame).forwarding;

/**
 * Compares a query with those before it. If that needs a file which has not been read yet, `onKnown` gets the real
 * placement later. An `exact` query, as in a test or a profile, waits for the file.
 */
export function placeQuery(
  asker: Located,
  sent: Sent & { readonly sql: string },
  exact: boolean,
  onKnown: (placement: Placement) => void,
): Placement {
  const placeAt = (site: QuerySite): Placement => {
    const run = facts.addTo(repeats.noteRun(asker.at(site), sent, exact), asker, sent, currentObservers());
    return { located: asker.at(run.site), run, isKnown: true };
  };
  if (exact) catchUp();
  else makeRoom();
  const placed = reading.isBehind ? NOT_YET : attempt(() => placeAt(realSite(asker.site)));
  if (placed !== NOT_YET) return placed;

  const { request, resolver } = asker.site;
  const startup = startUp.includes(request);
  const withoutLoops = (site: QuerySite, isKnown: boolean): Placement => {
    return { located: asker.at(site), run: { site, repetition: null, loopsText: '', startup }, isKnown };
  };
  const { sampler, deepStack } = asker.site;
  if (sampler && deepStack) attempt(() => askAhead(deepStack));
  const readSite = readLater(asker.site);
  const place = (): void => {
    const late = placeAt(readSite());
    onKnown({ ...late, run: { ...late.run, startup } });
  };
  const giveUp = (): void => {
    const site = attempt(readSite);
    if (site !== NOT_YET) onKnown(withoutLoops(site, true));
  };
  defer(
    place,
    sent.params.reduce<number>((sum, value) => sum + sizeOf(value), sent.sql.length),
    giveUp,
  );
  return withoutLoops(unknownSite(request, resolver), false);
}

/** The fields of a query that depend on its placement. Must be called in the query's own context. */
export function placedFields(
  { located, run }: Placement,
  statement: Statement,
): Pick<StartingQuery, 'origin' | 'stack' | 'orm' | 'resolver' | 'field' | 'framework' | 'repetition' | 'ignored'> {
  const { origin, stack, orm, resolver } = located;
  const field = resolver ? currentField() : undefined;
  const ignored = isIgnored() || isHousekeeping(origin, statement);
  return { origin, stack, orm, resolver, field, framework: run.site.framework, repetition: run.repetition, ignored };
}

/** Keeps a result's rows, in case a later loop goes through them. `site` is asked once the query has been placed. */
export function noteRows(site: () => QuerySite, statement: Statement, rows: ReadRows & { bytes: number }): void {
  const note = (): void => {
    repeats.noteRows(site(), statement, rows);
    facts.noteRows(site(), statement, rows);
  };
  // The app goes on to its `Promise.all` over the rows without waiting for the backlog.
  if (reading.isBehind && rows.rows > 0) expectShortFanOuts(site().request);
  runInOrder(note, Math.min(rows.bytes, MAX_SAMPLE_BYTES));
}

/** Lets a loop be proven to go through the rows of a read that has not ended yet. */
export function noteStream(site: () => QuerySite, statement: Statement, rowsSoFar: () => ReadRows | undefined): void {
  if (reading.isBehind) expectShortFanOuts(site().request);
  runInOrder(() => repeats.noteStream(site(), statement, rowsSoFar));
}

function sizeOf(value: unknown): number {
  if (Array.isArray(value)) return VALUE_BYTES * (1 + value.length);
  return VALUE_BYTES + (typeof value === 'string' ? value.length : isArrayBufferView(value) ? value.byteLength : 0);
}
