import { afterAll, beforeAll, expect, test } from 'vitest';
import { Project } from '../libraries/support/project.ts';
import { runShop } from './shop.ts';

let project: Project;
beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const parent = (traceId: string, flags: string) => ({
  headers: { traceparent: `00-${traceId}-00f067aa0ba902b7-${flags}`, tracestate: 'vendor=1', baggage: 'plan=gold' },
});

function weightOf(traceState = ''): number {
  const [, threshold = '0'] = /ot=th:(\w+)/.exec(traceState) ?? [];
  return 1 / (1 - Number.parseInt(threshold, 16) / 16 ** threshold.length);
}

test('the sample stands for all requests, and a rare endpoint is always in it', async () => {
  const requests = 3000;
  const { spans, report } = await runShop(project, 'sqlite', { env: { QUERYTAP_BUDGET: '20' } }, async (shop) => {
    for (const name of ['invoices', 'exports', 'settings']) {
      await shop.load(requests / 3);
      await shop.get(`/${name}`);
    }
  });
  const served = spans.filter(({ name }) => name === 'GET /customers/:id');
  const weights = served.map(({ traceState }) => weightOf(traceState));
  expect(served.length).toBeLessThan(requests / 2);
  // However fast the machine is, the estimate is off by less than a block for each block that was cut short.
  const estimate = weights.reduce((sum, weight) => sum + weight);
  expect(Math.abs(estimate - requests)).toBeLessThan(3 * Math.max(...weights));
  for (const { traceId, traceState = '' } of served) {
    const [, threshold = '', randomness = traceId.slice(-14)] = /th:(\w+)(?:;rv:(\w+))?/.exec(traceState) ?? [];
    expect(randomness >= threshold.padEnd(14, '0')).toBe(true);
  }
  expect(spans.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['GET /invoices', 'GET /exports', 'GET /settings']),
  );
  const { summary } = await report();
  expect(summary.estimated?.queries).toBeCloseTo(4 * (estimate + 3) + 1, -1);
});

test('an incoming flag is honoured, and the trace is passed on either way', async () => {
  const other = TRACE.replace('4b', '5c');
  const answers: unknown[] = [];
  const { spans } = await runShop(project, 'pg', { env: { QUERYTAP_BUDGET: '0' } }, async (shop) => {
    await shop.get('/customers/1', parent(TRACE, '01'));
    await shop.get('/customers/1', parent(other, '00'));
    for (const init of [parent(TRACE, '01'), parent(other, '00'), {}])
      answers.push(await shop.get('/?fault=headers', init));
  });
  expect(new Set(spans.map(({ traceId }) => traceId))).toEqual(new Set([TRACE]));
  expect(spans.filter(({ attributes }) => attributes['db.query.text'])).toHaveLength(9);
  const passedOn = (traceId: string, flags: string) => ({
    sent: {
      traceparent: expect.stringMatching(`^00-${traceId}-.*-${flags}$`),
      tracestate: 'vendor=1',
      baggage: 'plan=gold',
    },
    active: { traceId },
  });
  const { active } = answers[2] as { active: { traceId: string } };
  expect(answers).toMatchObject([
    passedOn(TRACE, '01'),
    passedOn(other, '00'),
    { sent: { traceparent: expect.stringMatching(`^00-${active.traceId}-.*-00$`) } },
  ]);
});

test('with only the baggage propagator, the budget samples what callers have left out', async () => {
  const env = { QUERYTAP_BUDGET: '5', OTEL_PROPAGATORS: 'baggage' };
  const { spans } = await runShop(project, 'sqlite', { env }, (shop) => shop.get('/customers/1', parent(TRACE, '00')));
  expect(spans.filter(({ name }) => name === 'GET /customers/:id')).toMatchObject([{ traceState: 'ot=th:0' }]);
});

test("a response's events are in its trace, also when the client leaves", async () => {
  const { stderr } = await runShop(project, 'sqlite', { env: { QUERYTAP_BUDGET: '0' } }, async (shop) => {
    await (await fetch(`${shop.url}/abandoned`)).body?.cancel();
    await shop.load(20);
  });
  expect(stderr).toContain('close is in the trace');
});

test('a flood of paths that no router names shares one part of the budget, and trips once', async () => {
  const word = (number: number) => [...String(number)].map((digit) => 'abcdefghij'[Number(digit)]).join('');
  const { spans } = await runShop(project, 'sqlite', { env: { QUERYTAP_BUDGET: '0' } }, async (shop) => {
    for (let page = 0; page < 300; page++) await shop.get(`/wiki/${word(page)}?fault=loop`);
  });
  // The first 50 paths are taken for endpoints of their own.
  expect(spans.filter(({ parentSpanId }) => !parentSpanId).length).toBeLessThan(70);
});

test("OpenTelemetry's ratio sampler states its probability, and nothing trips without a budget", async () => {
  const env = { OTEL_TRACES_SAMPLER: 'parentbased_traceidratio', OTEL_TRACES_SAMPLER_ARG: '0.25' };
  const { spans } = await runShop(project, 'sqlite', { env }, async (shop) => {
    await shop.load(200, '/customers/1?fault=loop');
  });
  expect(new Set(spans.map(({ traceState }) => weightOf(traceState)))).toEqual(new Set([4]));
  expect(spans.filter(({ name }) => name === 'GET /customers/:id').length).toBeLessThan(100);
});

test('a bad budget gets a warning, and all is recorded', async () => {
  const { spans, stderr } = await runShop(project, 'sqlite', { env: { QUERYTAP_BUDGET: '5/s' } }, (shop) =>
    shop.load(20),
  );
  expect(stderr).toMatch(/QUERYTAP_BUDGET is "5\/s", which counts as unset/);
  expect(spans.filter(({ name }) => name === 'GET /customers/:id')).toHaveLength(20);
});
