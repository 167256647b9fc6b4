import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { QUERYTAP_BIN, querytap, REGISTER, start } from '../../support/run-node.ts';
import { markedPlace, Project, placeOf } from '../libraries/support/project.ts';
import { place, reportOn } from './support/report.ts';

let project: Project;
const marked = (mark: string, file = 'app.js') => markedPlace(`pools/${file}`, mark);
const placesOf = (findings) => findings.map(({ rule, origin, severity }) => [rule, place(origin), severity]).sort();

beforeAll(async () => {
  project = await Project.create();
  await project.write({
    'node_modules/job-queue/package.json': '{ "name": "job-queue", "type": "module", "exports": "./index.js" }',
    'node_modules/job-queue/index.js': await readFile(project.path('pools/job-queue.js'), 'utf8'),
  });
});
afterAll(() => project.remove());

describe('no false alarm', () => {
  let report: Awaited<ReturnType<typeof reportOn>>;
  beforeAll(async () => {
    report = await reportOn(project, ['pools/app.js', 'innocent']);
  });

  test.each([
    'listens',
    'advisoryLock',
    'streamAfterResponse',
    'workAfterResponse',
    'poolForEachTenant',
    'poolForEachCustomer',
    'singleton',
    'readReplica',
    'queryNotAwaited',
    'callNotAwaited',
    'callBesideQuery',
    'givesBackWhatWasLent',
    'removedFromPool',
    'besideTransaction',
    'starvedProcess',
    'claimsJob',
    'queueOfDependency',
    'burst',
    'keptForLaterRequests',
    'deliberate',
  ])('%s', (name) => {
    const endpoint = `GET /${name}`;
    expect(report.endpoints.find((each) => each.endpoint === endpoint).queries).toBeGreaterThan(0);
    expect(placesOf(report.findings.filter(({ endpoints }) => endpoints.includes(endpoint)))).toEqual([]);
  });

  test('what ignore() exempts is listed apart', () => {
    expect(report.ignored.map(({ rule }) => rule)).toContain('outside-transaction');
  });

  test('a suite that wraps each test in a transaction', async () => {
    const { findings, ignored, summary } = await reportOn(project, ['--test', 'pools/wrapped.spec.js']);
    expect([findings, ignored, summary.queries]).toEqual([[], [], 18]);
  });
});

describe('one request', () => {
  let report: Awaited<ReturnType<typeof reportOn>>;
  beforeAll(async () => {
    report = await reportOn(project, ['pools/app.js', 'found']);
  });

  test('proves each fault', async () => {
    expect(placesOf(report.findings)).toEqual(
      [
        ['leaked-connection', await marked('returnedOpen'), 'high'],
        ['idle-transaction', await marked('sleeps'), 'low'],
        ['outside-transaction', await marked('readsOutside'), 'medium'],
        ['outside-transaction', await marked('readsOutsideLate'), 'medium'],
        ['outside-transaction', await marked('writesBeside'), 'high'],
        ['outside-transaction', await marked('nests'), 'high'],
        ['leaked-connection', await marked('borrows'), 'high'],
        ['leaked-connection', await marked('borrowsToo'), 'high'],
        ['leaked-connection', await marked('leaksInCallback'), 'high'],
        ['pool-per-request', await marked('inConstructor'), 'medium'],
        ['pool-per-request', await marked('ownClient'), 'medium'],
        ['pool-per-request', await marked('reloaded', 'reloaded.js'), 'low'],
      ].sort(),
    );
  });

  test("has each query's pool, connection and transaction on its span, and the time of the release on another", async () => {
    const { traceId } = report.spans.find(({ name }) => name === 'GET /sleeps');
    const spans = report.spans.filter((span) => span.traceId === traceId);
    const named = (name: string) =>
      spans.find((span) => (span.attributes['db.query.text'] ?? span.name).startsWith(name)).attributes;
    expect(named('BEGIN')['querytap.connection.taken_at']).toContain(await marked('transaction'));
    expect(named('INSERT')).toMatchObject({
      'db.client.connection.pool.name': expect.stringMatching(/^127\.0\.0\.1:\d+\/test_/),
      'querytap.connection': 1,
      'querytap.transaction': 1,
    });
    expect(named('ROLLBACK')).not.toHaveProperty(['querytap.transaction']);
    expect(named('connection')).toMatchObject({ 'querytap.connection': 1, 'code.function.name': 'inTransaction' });
  });

  test('shows the statement after which a transaction lay idle, and not the one that ended the wait', () => {
    expect(report.findings.find(({ rule }) => rule === 'idle-transaction').statement).toMatch(/^INSERT INTO tags/);
  });

  test('names the helper that lent a leaked connection', async () => {
    const { evidence } = report.findings.find(({ endpoints }) => endpoints.includes('GET /borrows'));
    expect(place(evidence.connection.takenAt)).toBe(await marked('lend'));
  });

  test("tells of an ordinary release in an event on the request's span", () => {
    const { events } = report.spans.find(({ name }) => name === 'GET /readsOutside');
    expect(events.map(({ name, attributes }) => [name, attributes.map(({ key }) => key)])).toEqual([
      ['connection released', ['querytap.connection', 'querytap.connection.held_ms', 'db.client.connection.pool.name']],
    ]);
  });

  test('draws the pool for a leak, an idle transaction and a query outside one', async () => {
    const { stdout: page } = await querytap(['report', '--format', 'html', ...report.files]);
    const drawn = report.findings.filter(({ evidence }) => evidence.snapshot);
    expect(new Set(drawn.map(({ rule }) => rule))).toEqual(
      new Set(['leaked-connection', 'idle-transaction', 'outside-transaction']),
    );
    expect(page.match(/<div class="pool">/g)).toHaveLength(drawn.length);
    expect(page).toContain(`<title>${await marked('readsOutside')}: `);
  });

  test("shows its transaction, and the gap in it, on the trace's timeline", async () => {
    const data = ['--data', project.path('store')];
    const ran = await project.run([QUERYTAP_BIN, 'run', ...data, '--', process.execPath, 'pools/app.js', 'found']);
    expect(ran.code).toBe(0);
    const stored = await querytap(['report', '--format', 'json', ...data]);
    const findings = JSON.parse(stored.stdout).findings.filter(({ rule }) => rule !== 'slow-query');
    expect(placesOf(findings)).toEqual(placesOf(report.findings));
    const { traceId } = findings.find(({ rule }) => rule === 'idle-transaction').examples[0];
    const { stdout } = await querytap(['trace', traceId, ...data]);
    expect(stdout).toMatch(/^ +transaction .*░{3,}/m);
    expect(stdout).toMatch(/idle for [\d.,]+ m?s/);
  });
});

test('a connection that a dependency takes for the app is a leak once three requests have each left one', async () => {
  const { findings } = await reportOn(project, ['pools/app.js', 'ofDependency']);
  expect(placesOf(findings)).toEqual([['leaked-connection', await marked('ofDependency'), 'high']]);
});

test('in production, the first leak after 1,000 checkouts has no line, and the next has the right one', async () => {
  const receiver = await startReceiver();
  onTestFinished(() => receiver.close());
  await project.run([...REGISTER, 'pools/app.js', 'leaksLate'], { env: { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url } });
  const leaks = receiver.spans.filter(({ attributes }) => attributes['querytap.connection.unreleased']);
  expect(leaks.map(placeOf)).toEqual([undefined, await marked('leaksLate')]);
});

describe('an exhausted pool points to its cause', () => {
  test.each([
    ['never end', 'deadlock'],
    ['time out', 'timesOut'],
  ])('when its holders %s', async (_, name) => {
    const { findings } = await reportOn(project, ['pools/app.js', name]);
    expect(placesOf(findings)).toEqual([
      ['outside-transaction', await marked(name), 'medium'],
      ['pool-exhausted', await marked('transaction'), expect.any(String)],
    ]);
    const [exhausted, cause] = findings.toSorted((a, b) => b.rule.localeCompare(a.rule));
    expect(exhausted.evidence).toMatchObject({ holders: [{ connections: 2, state: 'pool' }], explainedBy: [cause.id] });
  });

  test('when other requests have leaked it, and its page draws who held and who waited', async () => {
    const { findings, files } = await reportOn(project, ['pools/app.js', 'starved']);
    expect(placesOf(findings)).toEqual([
      ['leaked-connection', await marked('leak'), 'high'],
      ['pool-exhausted', await marked('leak'), 'high'],
    ]);
    const [exhausted, cause] = findings.toSorted((a, b) => b.rule.localeCompare(a.rule));
    expect(exhausted).toMatchObject({ endpoints: ['GET /starved'], evidence: { refused: 1, explainedBy: [cause.id] } });
    expect(exhausted.fix).toContain(cause.id);
    const { stdout: page } = await querytap(['report', '--format', 'html', ...files]);
    expect(
      page
        .split('The pool during the longest wait')[1]
        ?.split('</svg>')[0]
        ?.split(`<title>${await marked('leak')}: `),
    ).toHaveLength(3);
    expect(page).toContain('<title>Gave up after');
  });
});

test('under run, a suite that hangs on a leaked connection names its line after Ctrl-C', async () => {
  const env = { DATABASE_URL: await createDatabase() };
  const args = [QUERYTAP_BIN, 'run', '--', process.execPath, 'pools/hangs.spec.js'];
  const running = start(process.execPath, args, { cwd: project.root, env });
  onTestFinished(() => void running.child.kill());
  await running.waitFor(/closing/);
  running.child.kill('SIGINT');
  const { stdout } = await running.finished;
  expect(stdout).toContain('Leaked connection');
  expect(stdout).toContain(await marked('hangs', 'hangs.spec.js'));
});
