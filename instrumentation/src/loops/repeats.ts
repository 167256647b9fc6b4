import type { Repetition } from '#core/model/repetition.js';
import type { Statement } from '#core/sql/statement.js';
import type { Located } from '../origin/locate.js';
import { framesSeenAt, type QuerySite, withDeepStack } from '../origin/query-site.js';
import type { StackSampler } from '../origin/stack-sampler.js';
import { PerRequest } from '../requests/per-request.js';
import { Feeders, type KeySource, type ReadRows } from './feeders.js';
import { listsWithCallers, loopsOf, type StackLoops } from './loop-frames.js';
import { relations } from './relations.js';
import { type LoopRuns, proveRows } from './row-proof.js';
import { differingPositions, type RunValue, valuesOfRun } from './run-values.js';
import { startUp } from './start-up.js';

/** What a query turns out to be, once its statement is known. */
export interface RepeatedRun {
  /** The query's own site, or that of the run before where the sampler left its deep stack out. */
  readonly site: QuerySite;
  /** The repetition is null for the first run of a statement from an origin. */
  readonly repetition: Repetition | null;
  /** The value of `querytap.loops`. */
  readonly loopsText: string;
  readonly startup: boolean;
}

export interface Sent {
  readonly statement: Statement;
  readonly params: readonly unknown[];
  readonly system: string;
}

/** The runs of one statement from one origin, inside the same innermost loop. It describes the latest of them. */
interface Series {
  readonly stack: QuerySite['stack'];
  readonly inApp: boolean;
  readonly framework: string | undefined;
  readonly sampler: StackSampler | undefined;
  /** Undefined until a later run than the first has shown them. */
  readonly loops: StackLoops | undefined;
  /** Only for the first run, whose stack may show callers that have returned by the second. */
  readonly firstSeen: Pick<QuerySite, 'deepStack' | 'near'> | undefined;
  readonly textLength: number;
  readonly values: readonly RunValue[] | undefined;
  readonly sources: KeySource[];
  /** The proof is undefined until the second run, and for a loop that cannot be over rows. */
  readonly proof: Proof | undefined;
}

/** How far it is proven that a series has a run for each row of an earlier read. */
interface Proof {
  /** The read's fingerprint. */
  readonly perRow: string | undefined;
  /** The values of the runs so far. Undefined once later runs can change nothing. */
  readonly values: LoopRuns['values'] | undefined;
  /** The lists of these loops, as the first run's callers showed them. */
  readonly traced: Traced | undefined;
}

type Traced = Pick<StackLoops, 'key' | 'lists'>;

/** For all requests together. */
const MAX_BYTES = 8 * 1024 * 1024;
const BYTES_PER_SERIES = 500;
const BYTES_PER_VALUE = 64;
const MAX_SERIES = 16;
/** After this many runs, no more proof is sought that a loop is over rows. Its length then decides. */
const MAX_PROVING_RUNS = 12;
const NO_LOOPS: StackLoops = { loops: [], lists: [], text: '', key: '', innermost: '', path: '' };

/** Compares each query with the earlier ones of its request. */
export class Repeats {
  /** The series of each request, by the statement's structure, the latest first. */
  private readonly series = new PerRequest(() => new Map<string, Series[]>(), MAX_BYTES);
  private readonly feeders = new Feeders();

  /**
   * Notes a query's run. `exact` is for tests and profiles, where each query gets its deep stack whatever that costs.
   */
  noteRun({ site: asked, orm }: Located, sent: Sent, exact: boolean): RepeatedRun {
    const { statement, params, system } = sent;
    if (exact) asked.sampler?.restart();
    const all = this.seriesOf(asked, statement);
    const values = valuesOfRun(statement, params);
    const leftOut = asked.sampler !== undefined && !asked.deepStack;
    const followed = leftOut ? all.find(({ sampler, loops }) => sampler === asked.sampler && loops) : undefined;
    const site = followed ? atSeries(asked, followed) : leftOut ? withDeepStack(asked) : asked;

    const sameOrigin = all.filter(({ stack }) => stack.line === site.stack.line);
    const loops = followed?.loops ?? (sameOrigin.length > 0 && site.deepStack ? loopsOf(site.deepStack) : NO_LOOPS);
    const earlier =
      followed ??
      sameOrigin.find((each) => each.loops?.innermost === loops.innermost) ??
      sameOrigin.find((each) => !each.loops || !site.deepStack);
    const traced = earlier?.firstSeen ? tracedFrom(earlier.firstSeen, loops) : earlier?.proof?.traced;
    if (earlier?.loops?.key !== loops.key) asked.sampler?.restart();

    const { stack, inApp, framework, sampler } = site;
    const textLength = statement.text.length;
    const varying = earlier && compare(earlier, values, textLength);
    const sources = earlier && values && varying ? this.sourcesOf(site, earlier, values, varying) : [];
    const proof = earlier && this.prove(site, sent, loops, traced, earlier, values);
    const known = sameOrigin.length > 0 ? loops : undefined;
    // A value that is a literal may be a slice, which holds the whole of the statement's text.
    if (!earlier)
      this.series.grow(asked.request, BYTES_PER_SERIES + 2 * textLength + BYTES_PER_VALUE * (values?.length ?? 0));
    const firstSeen = earlier ? undefined : site;
    // A run that was only counted shows no loops, and the next run may still be of its series.
    const shown = site.deepStack || followed ? known : earlier?.loops;
    const series = { stack, inApp, framework, sampler, loops: shown, firstSeen, textLength, values, sources, proof };
    putFirst(all, series, earlier);

    const startup = startUp.includes(site.request);
    if (!known) return { site, repetition: null, loopsText: '', startup };
    const perRow = proof?.perRow;
    const source =
      sources.find(({ found, fingerprint }) => found > 1 && fingerprint === perRow) ??
      sources.find(({ found }) => found > 1);
    const repetition = {
      path: loops.path || null,
      loops: loops.loops,
      varying: varying ?? null,
      feeder: source?.fingerprint ?? null,
      perRow,
      chain: loops.chain,
      relation: source && orm && !framework ? relations.nameOf(orm.name, statement, system, source) : null,
    };
    return { site, repetition, loopsText: loops.text, startup };
  }

  noteRows({ request, stack }: QuerySite, statement: Statement, result: ReadRows | undefined): void {
    // A write that returns rows can feed a loop too.
    if (result && (statement.kind === 'read' || statement.kind === 'write'))
      this.feeders.keep(request, stack, statement, result);
  }

  /** `rowsSoFar` is asked only if a statement repeats in a loop. */
  noteStream({ request, stack }: QuerySite, statement: Statement, rowsSoFar: () => ReadRows | undefined): void {
    if (statement.kind === 'read') this.feeders.follow(request, { statement, stack, rowsSoFar });
  }

  private seriesOf({ request }: QuerySite, { structure }: Statement): Series[] {
    const statements = this.series.of(request);
    let all = statements.get(structure);
    if (!all) {
      all = [];
      statements.set(structure, all);
    }
    return all;
  }

  private prove(
    { request }: QuerySite,
    { statement, system }: Sent,
    { loops, key, lists: shown }: StackLoops,
    traced: Traced | undefined,
    earlier: Series,
    latest: Series['values'],
  ): Proof | undefined {
    if ((earlier.proof && !earlier.proof.values) || !shown.some(Boolean)) return earlier.proof;
    const values = [...(earlier.proof?.values ?? [earlier.values]), latest];
    const lists = traced?.key === key ? traced.lists : shown;
    const reads = [...this.feeders.streamedTo(request), ...this.feeders.readsOf(request)];
    const { read, isFinal } = proveRows({ loops, lists }, reads, { statement, system, values }) ?? {};
    if (read) read.trial.idleRuns = 0;
    const goesOn = !isFinal && values.length < MAX_PROVING_RUNS;
    if (goesOn) this.series.grow(request, statement.text.length + BYTES_PER_VALUE * (latest?.length ?? 0));
    return { perRow: read?.statement.fingerprint, values: goesOn ? values : undefined, traced };
  }

  private sourcesOf(
    { request }: QuerySite,
    earlier: Series,
    values: readonly RunValue[],
    varying: number[],
  ): KeySource[] {
    const { feeders } = this;
    const sources =
      earlier.sources.length > 0 ? earlier.sources : feeders.search(request, earlier.values ?? [], varying);
    return sources.length > 0 ? feeders.narrow(request, sources, values) : sources;
  }
}

/** A caller that returns the loop's promise without `await` is on the stack only until the loop first waits. */
function tracedFrom(first: NonNullable<Series['firstSeen']>, loops: StackLoops): Traced | undefined {
  if (!loops.lists.some((list) => list?.isUnknown)) return undefined;
  return { key: loops.key, lists: listsWithCallers(loops, framesSeenAt(first)) };
}

/** Puts `series` at the head of the list. It takes the place of `earlier`, or else of the last one in a full list. */
function putFirst(all: Series[], series: Series, earlier: Series | undefined): void {
  const freed = earlier ? all.indexOf(earlier) : Math.min(all.length, MAX_SERIES - 1);
  for (let at = freed; at > 0; at--) all[at] = all[at - 1] as Series;
  all[0] = series;
}

function atSeries(site: QuerySite, { stack, inApp, framework }: Series): QuerySite {
  return site.inApp ? site : { ...site, stack, inApp, framework };
}

/**
 * The positions at which two runs' values differ. It is undefined if they do not correspond, as when a list has another
 * length.
 */
function compare(earlier: Series, values: readonly RunValue[] | undefined, textLength: number): number[] | undefined {
  const comparable = values && earlier.values?.length === values.length && earlier.textLength === textLength;
  return comparable ? differingPositions(earlier.values ?? [], values) : undefined;
}
