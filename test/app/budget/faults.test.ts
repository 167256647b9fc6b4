// Each fault happens once, after many innocent requests to the same endpoint. Recording everything is the reference.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Report } from '@querytap/core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { REGISTER } from '../../support/run-node.ts';
import { markedPlace, Project } from '../libraries/support/project.ts';
import { runShop, type Shop } from './shop.ts';

let project: Project;
beforeAll(async () => {
  project = await Project.create();
  await project.generatePrisma();
});
afterAll(() => project.remove());

/** With a budget of 0 no request is in the sample, so all that is found has tripped. */
const ONLY_TRIPS = { QUERYTAP_BUDGET: '0' };
const BUSY = [...REGISTER, '--require', './budget/busy.cjs'];
const INNOCENT = 40;

function findingsOf({ findings }: Report) {
  return findings
    .map(({ id, rule, origin, maxPerTrace, endpoints }) => {
      return { id, rule, place: `${origin?.file}:${origin?.line}`, maxPerTrace, endpoints };
    })
    .sort((a, b) => a.id.localeCompare(b.id));
}

async function compare(library: string, rare: (shop: Shop) => Promise<unknown>, flags = REGISTER) {
  const visit = async (shop: Shop) => {
    await shop.load(INNOCENT);
    await rare(shop);
  };
  const [counted, all] = await Promise.all(
    [ONLY_TRIPS, {}].map((env) => runShop(project, library, { env, flags }, visit)),
  );
  return { counted, report: await counted.report(), reference: await all.report() };
}

const inTurn = (faults: string[]) => async (shop: Shop) => {
  for (const fault of faults) await shop.get(`/customers/7?fault=${fault}`);
};

describe('pg', () => {
  const RULES = {
    leak: 'leaked-connection',
    later: 'n-plus-one',
    loop: 'n-plus-one',
    fanOut: 'n-plus-one',
    duplicate: 'duplicate-query',
    wide: 'wide-select',
    large: 'large-result',
    explosion: 'row-explosion',
    slow: 'slow-query',
    idle: 'idle-transaction',
    outside: 'outside-transaction',
  };
  let run: Awaited<ReturnType<typeof compare>>;
  beforeAll(async () => {
    run = await compare('pg', async (shop) => {
      // The first three are innocent, and must not hide the faults that resemble them.
      await inTurn(['many', 'distinct', 'batches', 'ownPool', ...Object.keys(RULES)])(shop);
      await Promise.all([1, 2, 3, 4].map((id) => shop.get(`/customers/${id}?fault=hog`)));
    });
  });

  test.each(Object.entries({ ...RULES, ownPool: 'pool-per-request', hog: 'pool-exhausted' }))(
    'a rare %s is found the first time, as %s, at its line',
    async (mark, rule) => {
      const place = await markedPlace('budget/pg.js', mark);
      expect(findingsOf(run.report)).toContainEqual(expect.objectContaining({ rule, place }));
    },
  );

  test('the findings have the ids, counts and endpoints that recording everything gives', () => {
    expect(findingsOf(run.report)).toEqual(findingsOf(run.reference));
    expect(new Set(run.report.notices.map(({ code }) => code))).toEqual(new Set(['inferred-line']));
  });

  test('a loop has its feeder and its fix, though the list was read before the request tripped', () => {
    const loop = ({ findings }: Report) => findings.find(({ maxPerTrace }) => maxPerTrace === 300);
    expect(loop(run.report)?.evidence).toMatchObject({ feeder: expect.anything() });
    expect(loop(run.report)?.fix).toEqual(loop(run.reference)?.fix);
  });

  test('only guilty requests are exported, each as a whole trace', () => {
    const { spans } = run.counted;
    const roots = spans.filter(({ parentSpanId }) => !parentSpanId);
    expect(roots.length).toBeLessThan(24);
    for (const { attributes, name } of roots) {
      expect(attributes).toMatchObject({ 'querytap.tripped': expect.any(String), 'http.response.status_code': 200 });
      expect(name).toBe('GET /customers/:id');
    }
    const ids = new Set(roots.map(({ traceId, spanId }) => traceId + spanId));
    expect(spans.filter(({ traceId, parentSpanId }) => parentSpanId && !ids.has(traceId + parentSpanId))).toEqual([]);
  });
});

test.each([
  ['drizzle', ['loop', 'fanOut', 'again', 'slow', 'wide']],
  ['prisma', ['loop', 'fanOut', 'again', 'slow', 'wide']],
  ['sequelize', ['loop', 'fanOut', 'again', 'slow', 'wide']],
  ['postgres', ['loop', 'fanOut', 'again', 'slow', 'wide']],
  ['graphql', ['owner', 'buyer']],
  ['sqlite', ['loop', 'slow', 'wide']],
])('%s: rare faults are found as recording everything finds them', async (library, faults) => {
  const { report, reference } = await compare(library, inTurn(faults));
  const places = await Promise.all(faults.map((mark) => markedPlace(`budget/${library}.js`, mark)));
  expect(findingsOf(report).map(({ place }) => place)).toEqual(expect.arrayContaining(places));
  expect(findingsOf(report)).toEqual(findingsOf(reference));
  const fixes = ({ findings }: Report) => new Set(findings.map(({ fix }) => fix.replace(/[\d.]+ ms/, 'N ms')));
  expect(fixes(report)).toEqual(fixes(reference));
});

test.each(['drizzle', 'prisma', 'sequelize'])(
  '%s: in a process too busy for glimpses, loops are the same, and a new slow or wide query has its line or none',
  async (library) => {
    const { report, reference } = await compare(library, inTurn(['loop', 'fanOut', 'again', 'slow', 'wide']), BUSY);
    const [found, expected] = [report, reference].map((each) => Object.groupBy(findingsOf(each), ({ rule }) => rule));
    expect(found['n-plus-one']).toEqual(expected['n-plus-one']);
    expect(found['duplicate-query']).toEqual(expected['duplicate-query']);
    for (const rule of ['slow-query', 'wide-select']) {
      expect(found[rule]).toHaveLength(1);
      expect([expected[rule]?.[0].place, 'undefined:undefined']).toContain(found[rule]?.[0].place);
    }
  },
);

test("a library's transaction that leaks in a busy process is found at its line", async () => {
  const { report } = await runShop(project, 'sequelize', { env: ONLY_TRIPS, flags: BUSY }, async (shop) => {
    await shop.load(INNOCENT);
    await shop.get('/customers/7?fault=leak');
    // A connection counts as leaked once it has lain unused for a second as the process ends.
    await sleep(1100);
  });
  const place = await markedPlace('budget/sequelize.js', 'leak');
  expect(findingsOf(await report())).toMatchObject([{ rule: 'leaked-connection', place }]);
});

test('a known loop trips once, and again only when it is far longer', async () => {
  const { spans, report } = await runShop(project, 'pg', { env: ONLY_TRIPS }, async (shop) => {
    await inTurn(Array(30).fill('short'))(shop);
    await shop.get('/customers/8', { method: 'POST', body: '{"fault":"short"}' });
    await inTurn(['loop'])(shop);
  });
  const tripped = spans.filter(({ attributes }) => attributes['querytap.tripped']).map(({ name }) => name);
  expect(tripped).toEqual(['GET /customers/:id', 'POST /customers/:id', 'GET /customers/:id']);
  expect((await report()).findings).toMatchObject([{ rule: 'n-plus-one', maxPerTrace: 300, queries: 312 }]);
});

test.each(['none', 'budget'])("requests trip beside an app's own SDK, whose sampler is %s", async (sampler) => {
  const env = { SAMPLER: sampler, OTEL_METRICS_EXPORTER: 'none', OTEL_LOGS_EXPORTER: 'none' };
  const { spans, report } = await runShop(
    project,
    'pg',
    { env, flags: ['-r', './budget/own-sdk.cjs'] },
    async (shop) => {
      await shop.load(200);
      await inTurn(['loop'])(shop);
    },
  );
  const place = await markedPlace('budget/pg.js', 'loop');
  expect(findingsOf(await report())).toMatchObject([{ place, maxPerTrace: 300 }]);
  const sampled = spans.filter(({ parentSpanId, traceState }) => !parentSpanId && traceState).length;
  expect(sampled > 0).toBe(sampler === 'budget');
  expect(sampled).toBeLessThan(100);
});
