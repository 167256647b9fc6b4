import type { Attributes, Context, Span } from '@opentelemetry/api';
import { ATTR } from '#core/model/attributes.js';
import type { Statement } from '#core/sql/statement.js';
import { analyzeWithTemplates } from '#core/sql/templates.js';
import { setRunAttributes } from '../loops/run-attributes.js';
import type { Located } from '../origin/locate.js';
import { now } from '../support/builtins.js';
import { currentOptions } from '../support/options.js';
import { reportFault } from '../support/warn.js';
import { runInOrder } from './backlog.js';
import { blindSpots } from './blind-spots.js';
import { epochAt, toHrTime } from './clock.js';
import { withMaskedNames } from './column-names.js';
import { FastShapes } from './fast-shapes.js';
import { holdForOrm } from './held-spans.js';
import { countInFlight, type InFlight } from './in-flight.js';
import { inertValues, withSerialized } from './inert-values.js';
import { checkOrigin } from './lost-lines.js';
import { noteRows, noteStream, type Placement, placedFields, placeQuery } from './placement.js';
import { ConnectionUse } from './pools/connection-use.js';
import { QueryClock, roundMs } from './query-clock.js';
import { outlineOf } from './query-outline.js';
import type { FinishedQuery, Observation, QueryObserver, StartingQuery } from './recorded-query.js';
import { type QueryToRecord, Recording, waitsForServer } from './recording.js';
import { ResponseMeter } from './response-meter.js';
import { resultWatcher, type WatchResult } from './result-watcher.js';
import { currentScriptTrace } from './script-trace.js';
import {
  serverAttributes,
  setError,
  setOriginAttributes,
  setQueryAttributes,
  setResponseAttributes,
  setValueAttributes,
} from './span-attributes.js';
import { maySample, startQuerySpan } from './tracing.js';
import { hashValues, type SetsLater } from './value-hashes.js';

/** A query that was only counted while it ran, and is recorded afterwards. */
export interface PastQuery {
  readonly clock: QueryClock;
  readonly response: ResponseMeter;
  /** The context that holds the span of its request. */
  readonly parent: Context;
  readonly attributes: Attributes;
}

/** Names the span of a query that is not expected to be sampled, whose SQL is then never read. */
const UNNAMED = 'query';

const shapes = new FastShapes();

/** A query that gets a span, or that observers see. */
export class FullRecording extends Recording {
  readonly span: Span | undefined;
  refusal: Error | undefined;
  readonly detailed: boolean;
  readonly metered: boolean;
  readonly response: ResponseMeter;
  returned: unknown;
  readonly clock: QueryClock;
  protected readonly use: ConnectionUse | undefined;
  private analyzed: Statement | undefined;
  private valuesTooLarge = false;
  private watchResult: WatchResult | undefined;
  private query: StartingQuery | undefined;
  private located: Located | undefined;
  private readonly observations: Observation[] = [];
  private readonly inFlight: InFlight | undefined;
  private readonly epoch: number;
  private ended = false;

  constructor(
    readonly asked: QueryToRecord,
    private readonly observers: readonly QueryObserver[],
    private readonly past?: PastQuery,
  ) {
    super();
    const { system, server, waitedMs = 0 } = asked;
    const nowMs = now();
    this.clock = past?.clock ?? new QueryClock(nowMs - waitedMs);
    this.response = past?.response ?? new ResponseMeter();
    this.epoch = epochAt(nowMs);
    const expected = past !== undefined || maySample();
    const span = startQuerySpan(
      expected ? this.spanName() : UNNAMED,
      serverAttributes(system.name, server),
      toHrTime(this.epoch, this.clock.startMs),
      past?.parent ?? (() => outlineOf(asked, this, expected)),
    );
    this.span = span;
    const sampled = span?.isRecording() === true;
    if (sampled && !expected) span.updateName(this.spanName());
    this.detailed = this.metered = observers.length > 0 || sampled;
    if (past) {
      span?.setAttributes(past.attributes);
      return;
    }
    this.inFlight = sampled ? countInFlight() : undefined;
    if (this.detailed && waitsForServer(asked)) this.clock.watchEventLoop(nowMs);
    this.use = ConnectionUse.of(asked.route ?? asked.sources.at(-1), waitedMs);
    if (!this.detailed && this.use?.needsStatement) this.use.describe(this.statement, server);
  }

  /** The analysed statement. The SQL is parsed when this is first read. */
  get statement(): Statement {
    this.analyzed ??= analyzeWithTemplates(this.asked.sql, this.asked.system.dialect);
    return this.analyzed;
  }

  private spanName(): string {
    const { system, server, name } = this.asked;
    return system.spanName(this.statement, server.namespace, name);
  }

  describe(asker: Located): void {
    const { asked, observers, statement, span } = this;
    const { system, sql, server, batchSize } = asked;
    const params = inertValues(asked.params);
    // Without observers, only the span needs the hashes.
    const later = observers.length === 0 && span && 'setLater' in span ? (span as SetsLater) : undefined;
    const { paramsHash, paramsCount, lookupHash, tooLarge } = hashValues(statement, params, later);
    const sent = { statement, sql, params, system: system.name };
    const placement = placeQuery(asker, sent, observers.length > 0, (late) => this.placeLate(late));
    const { located, run } = placement;
    const placed = placedFields(placement, statement);
    const query: StartingQuery = {
      statement,
      system: system.name,
      sql,
      params,
      sources: asked.sources,
      database: observers.length > 0 ? `${server.address}:${server.port}/${server.namespace}` : '',
      origin: placed.origin,
      stack: placed.stack,
      orm: placed.orm,
      resolver: placed.resolver,
      field: placed.field,
      framework: placed.framework,
      repetition: placed.repetition,
      ignored: placed.ignored,
      paramsHash,
      paramsCount,
      lookupHash,
      streamed: asked.streamed === true,
      hints: batchSize ? { shownHash: null, pages: null, cutShort: false, batchSize } : undefined,
    };
    this.located = located;
    if (asked.streamed && !this.past)
      noteStream(() => (this.located ?? located).site, statement, this.response.largestResult.bind(this.response));
    if (placement.isKnown && this.needsOrigin(query)) checkOrigin(located.origin, statement);
    this.query = query;
    if (tooLarge) this.noteTooLarge(query);
    if (span?.isRecording()) {
      setQueryAttributes(span, query, located, currentOptions().params);
      setRunAttributes(span, run);
    }
    this.use?.describe(statement, server, placement.isKnown ? located : asker, span);
    for (const observer of observers) this.tell(observer, query);
    if (!this.past) this.watchResult = resultWatcher.current?.follow(query, located, span, this.observations);
  }

  get awaitsValues(): boolean {
    return this.query?.paramsHash === null && !this.valuesTooLarge && !this.ended;
  }

  serialized(values: readonly unknown[]): void {
    const { query, span } = this;
    if (!query || !this.awaitsValues) return;
    try {
      const params = withSerialized(query.params, values);
      const { tooLarge, ...hashes } = hashValues(this.statement, params);
      if (tooLarge) this.noteTooLarge(query);
      // An array counts as its elements, though it is sent as one text.
      this.query = { ...query, params, ...hashes, paramsCount: Math.max(query.paramsCount, hashes.paramsCount) };
      if (span?.isRecording()) setValueAttributes(span, this.query, currentOptions().params);
    } catch (fault) {
      reportFault(fault);
    }
  }

  measures(): boolean {
    return this.detailed;
  }

  end(error?: unknown, beforeSpanEnds?: () => void): void {
    if (this.ended) return;
    this.ended = true;
    this.clock.stop();
    if (this.inFlight) this.inFlight.count--;
    try {
      this.use?.end(error ?? undefined);
      if (this.span) currentScriptTrace()?.queryEnded(this.span);
      if (this.query && this.located) this.finish(this.query, this.located, error ?? undefined, beforeSpanEnds);
      else beforeSpanEnds?.();
    } catch (fault) {
      reportFault(fault);
    }
    this.returned = undefined;
  }

  /** A query that was only counted may lack its line for that reason, which is not the app's to mend. */
  private needsOrigin({ ignored }: StartingQuery): boolean {
    return !ignored && !this.past;
  }

  private noteTooLarge({ ignored }: StartingQuery): void {
    this.valuesTooLarge = true;
    if (!ignored) blindSpots.noteQuery('long-statement', '');
  }

  /**
   * Adds the origin and the loops of a query whose source file was read after it was sent. Its span was kept open for
   * this.
   */
  private placeLate(placement: Placement): void {
    const { span, statement } = this;
    if (!this.query) return;
    this.query = { ...this.query, ...placedFields(placement, statement) };
    this.located = placement.located;
    if (this.needsOrigin(this.query)) checkOrigin(this.query.origin, statement);
    if (!span?.isRecording()) return;
    setOriginAttributes(span, this.query, placement.located);
    setRunAttributes(span, placement.run);
  }

  private tell(observer: QueryObserver, query: StartingQuery): void {
    try {
      const observation = observer.observe(query);
      if (observation) this.observations.push(observation);
      this.refusal ??= observation?.refusal;
    } catch (fault) {
      reportFault(fault);
    }
  }

  private finish(
    query: StartingQuery,
    located: Located,
    error: unknown,
    beforeSpanEnds: (() => void) | undefined,
  ): void {
    const { startMs, ranMs } = this.clock;
    const { endMs, waitMs, executeMs, transferMs } = this.clock.read(error !== undefined, this.response.bytes ?? 0);
    const time = { waitMs, executeMs, transferMs, ormMs: 0 };
    const sample = this.response.largestResult();
    if (sample) noteRows(() => (this.located ?? located).site, query.statement, sample);
    const isUnmeasured = error !== undefined || (this.past !== undefined && this.response.bytes === null);
    const measured = this.response.facts(query.statement.joins, isUnmeasured);
    const response = withMaskedNames(measured, sample, query);
    const span = this.span?.isRecording() ? this.span : undefined;
    if (span) {
      setResponseAttributes(span, response);
      if (ranMs === undefined) span.setAttribute(ATTR.waitMs, time.waitMs);
      span.setAttribute(ATTR.executeMs, time.executeMs);
      if (ranMs === undefined && !this.asked.arrivesWhole) span.setAttribute(ATTR.transferMs, time.transferMs);
      if (error !== undefined) setError(span, error, this.asked.system, query, currentOptions().params);
    }
    beforeSpanEnds?.();
    const reads = sample && this.watchResult?.(measured, sample, this.returned, this.epoch + endMs);

    const endTime = toHrTime(this.epoch, endMs);
    let holders = 1;
    const letGo = (): void => {
      if (!span || --holders > 0) return;
      runInOrder(() => {
        shapes.note(span);
        span.end(endTime);
      });
    };
    if (this.observations.length > 0) {
      const spanId = span?.spanContext().spanId ?? null;
      const finished = { ...query, ...response, startMs, durationMs: endMs - startMs, time, spanId, error, reads };
      this.deliver(finished);
      for (const { annotate } of this.observations) {
        if (!span || !annotate) continue;
        holders++;
        annotate(finished, (attributes) => {
          span.setAttributes(attributes);
          letGo();
        });
      }
    }
    holdForOrm(located, (ormMs) => {
      if (ormMs !== null) {
        time.ormMs = roundMs(ormMs);
        span?.setAttribute(ATTR.ormMs, time.ormMs);
      }
      letGo();
    });
  }

  private deliver(finished: FinishedQuery): void {
    for (const observation of this.observations) {
      try {
        observation.end?.(finished);
      } catch (fault) {
        reportFault(fault);
      }
    }
  }
}
