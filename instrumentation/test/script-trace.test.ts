import { ROOT_CONTEXT } from '@opentelemetry/api';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { expect, test } from 'vitest';
import { analyzeSql } from '#core/sql/analyze-sql.js';
import { ScriptTrace } from '../src/record/script-trace.js';

test('a script that never pauses gets root spans of bounded length', () => {
  const tracer = new BasicTracerProvider().getTracer('test');
  const script = new ScriptTrace(tracer, 'job.js');
  const sql = 'SELECT 1';
  const statement = analyzeSql(sql, 'postgresql');
  const sizes = new Map();
  for (let count = 0; count < 25_010; count++) {
    const span = script.adopt(
      { active: ROOT_CONTEXT, startTime: [1, 0], waitedMs: 0, statement, sql, params: [] },
      (parent) => tracer.startSpan('query', {}, parent),
    );
    script.queryEnded(span);
    const { traceId } = span.spanContext();
    sizes.set(traceId, (sizes.get(traceId) ?? 0) + 1);
  }
  script.end();
  expect([...sizes.values()]).toEqual([25_000, 10]);
});
