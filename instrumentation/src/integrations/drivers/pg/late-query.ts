// A config object can compute its text and values in getters, as those of sql-template-strings do. pg reads each once,
// and we must not read them again. So such a query is recorded from the query object that pg makes of the config.

import type { Located } from '../../../origin/locate.js';
import { hasGetter } from '../../../record/inert-values.js';
import { openRecording } from '../../../record/recorder.js';
import { now } from '../../../support/builtins.js';
import { guarded } from '../../../support/warn.js';
import { resourceWithoutDomain } from '../shared/callers-context.js';
import { POSTGRESQL } from '../shared/postgresql.js';
import { currentOtelPg } from './otel-pg.js';
import type { Method, PgClient } from './pg-types.js';
import { readQueryCall, serverOf } from './query-call.js';
import { followSubmittable } from './submittable.js';
import { sendAndCatchObject } from './wire.js';

const CONFIG_KEYS = ['text', 'values', 'name', 'callback', 'submit'];

/**
 * Whether a query's text can be read only after pg has read it, because its config has getters. That is ruled out while
 * an option of instrumentation-pg rewrites queries, and so needs the text first.
 */
export function isLate(config: unknown): boolean {
  return (
    typeof config === 'object' && config !== null && hasGetter(config, CONFIG_KEYS) && !currentOtelPg()?.rewrites()
  );
}

/** What is known of such a query when the app asks for it. */
export class LateQuery {
  readonly isDirect = false;
  private readonly caller = resourceWithoutDomain();
  private readonly askedMs: number;

  constructor(
    private readonly located: Located,
    private readonly sources: readonly object[],
    waitedMs = 0,
  ) {
    this.askedMs = now() - waitedMs;
  }

  send(client: PgClient, send: Method<PgClient>, args: unknown[]): unknown {
    return sendAndCatchObject(client, send, args, (object) =>
      this.caller.runInAsyncScope(() => guarded(() => this.record(client, send, object))),
    );
  }

  private record(client: PgClient, send: Method<PgClient>, object: object): void {
    const call = readQueryCall([object], [client]);
    if (!call) return;
    const { sql, params, name, streamed } = call;
    const recording = openRecording({
      system: POSTGRESQL,
      sql,
      params,
      name,
      streamed,
      server: serverOf(client.connectionParameters),
      sources: this.sources,
      waitedMs: now() - this.askedMs,
    });
    if (!recording) return;
    if (recording.detailed) recording.describe(this.located);
    const otelPg = currentOtelPg()?.query(client, send, call, recording);
    followSubmittable(object, recording, (error, result) =>
      recording.end(error, otelPg && (() => otelPg.end(error, result))),
    );
  }
}
