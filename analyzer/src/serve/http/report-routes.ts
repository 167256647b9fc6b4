import type { FastifyInstance } from 'fastify';
import type { Report } from '#core/index.js';
import { buildReport, type ReportOptions } from '../../query/build-report.js';
import { DEFAULT_SINCE, parseSince, windowSince } from '../../query/time-window.js';
import { FORMAT_NAMES, FORMATS } from '../../report/formats/index.js';
import { withJaegerLinks } from '../../report/jaeger-links.js';
import { InputError } from '../../support/errors.js';
import { Refusal } from './refusal.js';
import type { ServerContext } from './server-context.js';
import { shared, within } from './waiting.js';

const PARAMETERS = ['since', 'service', 'format'];
/** Scrapes keep the store busy for one part in so many of the time, at most. */
const REST_FACTOR = 30;
const SCRAPE_WAIT_MS = 2000;

export function addReportRoute(app: FastifyInstance, context: ServerContext): void {
  let running = 0;
  app.get('/api/report', async (request, reply) => {
    const { since = DEFAULT_SINCE, service, format: wanted = 'json' } = readParameters(request.query as object);
    const format = FORMAT_NAMES.find((name) => name === wanted);
    if (!format) throw new InputError(`The format must be one of ${FORMAT_NAMES.join(', ')}.`);
    if (running >= context.limits.reports) throw new Refusal(429, 'Too many reports are running. Ask again shortly.');
    running++;
    try {
      const report = withJaegerLinks(
        await timedReport(context, since, { service, comparable: format === 'json' }),
        context.jaegerUrl,
      );
      // The report has no source lines, since the server never reads a file because a span named it.
      return reply
        .type(`${FORMATS[format].mediaType}; charset=utf-8`)
        .header('cache-control', 'no-store')
        .send(FORMATS[format].render(report));
    } finally {
      running--;
    }
  });
}

export function addMetricsRoute(app: FastifyInstance, context: ServerContext): void {
  const { metrics, queue, budget, checkStore } = context;
  let freshUntil = 0;
  const refreshFindings = shared(async () => {
    const start = performance.now();
    if (start < freshUntil) return;
    try {
      metrics.showFindings(await timedReport(context, '1h'));
      freshUntil = start + (performance.now() - start) * REST_FACTOR;
    } catch (error) {
      app.log.warn({ cause: (error as Error).message }, 'The findings in /metrics could not be brought up to date');
    }
  });

  app.get('/metrics', async (_request, reply) => {
    const problem = await checkStore();
    // A slow report shows in the next scrape, rather than making this one fail.
    if (problem === undefined) await within(SCRAPE_WAIT_MS, refreshFindings(), undefined);
    metrics.storeUp.set(problem === undefined ? 1 : 0);
    metrics.queueSpans.set(queue.depth);
    metrics.queueBytes.set(budget.used);
    return reply.type(metrics.registry.contentType).send(await metrics.registry.metrics());
  });
}

async function timedReport(
  { store, config, metrics }: ServerContext,
  since: string,
  options: Pick<ReportOptions, 'service' | 'comparable'> = {},
): Promise<Report> {
  const stop = metrics.reportSeconds.startTimer();
  const report = await buildReport(store, {
    ...(await windowSince(store, parseSince(since))),
    ...options,
    config,
    focus: { service: options.service },
  });
  stop();
  return report;
}

/**
 * Reads the query's parameters, and refuses unknown ones. A misspelt parameter would silently give a report on
 * something else.
 */
function readParameters(query: object): Partial<Record<string, string>> {
  const given = Object.entries(query).map(([name, value]): [string, string] => {
    if (!PARAMETERS.includes(name)) throw new InputError(`The only parameters are ${PARAMETERS.join(', ')}.`);
    if (typeof value !== 'string') throw new InputError(`Give the parameter ${name} only once.`);
    return [name, value];
  });
  return Object.fromEntries(given.filter(([, value]) => value !== ''));
}
