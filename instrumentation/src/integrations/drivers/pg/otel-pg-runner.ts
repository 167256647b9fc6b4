import { createNoopMeter, type Meter, type Tracer } from '@opentelemetry/api';
import type { InstrumentationModuleDefinition } from '@opentelemetry/instrumentation';
import type { PgInstrumentationConfig } from '@opentelemetry/instrumentation-pg';
import type { Recording } from '../../../record/recording.js';
import { reportFault } from '../../../support/warn.js';
import { LentSpan } from '../shared/lent-span.js';
import type { OtelPg, OtelPgQuery } from './otel-pg.js';
import type { Method, PgClient, PgPool } from './pg-types.js';
import type { QueryCall } from './query-call.js';

/** What instrumentation-pg passed on to the method that it takes for pg's. */
interface Passed {
  readonly text: string;
  readonly done: Method<void>;
}

/**
 * Runs instrumentation-pg's own wrappers around stand-ins for pg's methods. They do all their work, on the
 * recording's span, and never hold the app's objects: they would copy a cursor, write into a config object, and leave
 * a stream's span open.
 */
export class OtelPgRunner implements OtelPg {
  /** While set, instrumentation-pg is to take its span from here. */
  lender: Pick<Tracer, 'startSpan'> | undefined;
  private readonly client: Pick<PgClient, 'query' | 'connect'>;
  private readonly pool: Pick<PgPool, 'connect' | 'end'>;
  private original: Method<never> = () => {};
  private passed: Passed | undefined;

  constructor(
    definitions: readonly InstrumentationModuleDefinition[],
    private readonly config: () => PgInstrumentationConfig,
    private readonly meter: () => Meter,
  ) {
    const driver = this;
    function forward(this: unknown, ...args: unknown[]): unknown {
      return driver.original.apply(this as never, args);
    }
    function query(this: PgClient, config: unknown, done?: unknown): unknown {
      // With no callback it is instrumentation-pg's own `SET application_name`.
      if (!done) return forward.call(this, config);
      driver.passed = { text: (config as Passed).text, done: done as Method<void> };
      return undefined;
    }
    this.client = { query, connect: forward };
    this.pool = { connect: forward, end: () => {} };
    for (const { name, patch } of definitions) {
      patch?.(name === 'pg' ? { Client: { prototype: this.client } } : { prototype: this.pool });
    }
  }

  hasWork(): boolean {
    const config = this.config();
    return (
      this.meter() !== createNoopMeter() ||
      !config.ignoreConnectSpans ||
      Boolean(config.requestHook || config.responseHook || config.enhancedDatabaseReporting) ||
      this.rewrites()
    );
  }

  rewrites(): boolean {
    const config = this.config();
    return Boolean(config.addSqlCommenterCommentToQueries || config.enableTraceContextPropagation);
  }

  query(client: PgClient, send: Method<PgClient>, call: QueryCall, recording: Recording): OtelPgQuery | undefined {
    // A prepared statement's name is an attribute of instrumentation-pg's.
    const span = (call.name && recording.detailed) || this.hasWork() ? recording.span : undefined;
    if (!span) return undefined;
    const { requestHook, addSqlCommenterCommentToQueries: comments } = this.config();
    // Otherwise the text serves only to name the operation in a metric, where no value may end up.
    const text = requestHook || comments ? call.sql : (recording.statement.operation ?? '');
    const lent = new LentSpan(span, text !== '');
    this.lender = { startSpan: () => lent };
    this.original = send;
    try {
      this.client.query.call(
        client,
        { text, values: call.params.length > 0 ? call.params : undefined, name: call.name },
        ignore,
      );
    } catch (fault) {
      reportFault(fault);
    }
    const { passed } = this;
    this.lender = this.passed = undefined;
    if (!passed) return undefined;
    return {
      sql: comments ? passed.text : call.sql,
      end(error, result) {
        lent.failed = Boolean(error);
        passed.done(error, result);
      },
    };
  }

  connectClient(client: PgClient, original: Method<PgClient>, args: unknown[]): unknown {
    this.original = original;
    return this.client.connect.apply(client, args);
  }

  connectPool(pool: PgPool, original: Method<PgPool>, args: unknown[]): unknown {
    this.original = original;
    return this.pool.connect.apply(pool, args);
  }

  poolEnded(pool: PgPool): void {
    this.pool.end.call(pool);
  }
}

function ignore(): void {}
