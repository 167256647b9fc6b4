// Loops that are reported from two runs because they go through the rows of a read, and their innocent relatives.
import { cp, mkdtemp, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { QUERYTAP_BIN, REGISTER } from '../../support/run-node.ts';
import { FIXTURES, markedPlace, NODE_MODULES, Project } from './support/project.ts';

let project: Project;

const place = (origin) => origin && `${origin.file}:${origin.line}`;
const at = (findings, path: string) => findings.filter(({ endpoints }) => endpoints.includes(`GET /${path}`));

/** The names of the scenarios in one object of a fixture. */
async function scenariosIn(file: string, group: string): Promise<string[]> {
  const source = await readFile(join(FIXTURES, 'rows', file), 'utf8');
  const body = new RegExp(`const ${group} = \\{\\n(.*?)^\\};`, 'ms').exec(source)?.[1] ?? '';
  const names = Array.from(body.matchAll(/^ {2}(?:async )?(\w+)\(/gm), ([, name]) => name as string);
  expect(names.length).toBeGreaterThan(0);
  return names;
}

async function record(script: string, env = {}): Promise<string[]> {
  const spool = await mkdtemp(project.path('spool-'));
  const { code, stderr } = await project.run([...REGISTER, script], { env: { QUERYTAP_SPOOL_DIR: spool, ...env } });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return (await readdir(spool)).map((file) => join(spool, file));
}

async function judge(files: string[], ...flags: string[]) {
  const { stdout } = await project.run([QUERYTAP_BIN, 'report', '--format', 'json', ...flags, ...files]);
  return JSON.parse(stdout).findings;
}

beforeAll(async () => {
  project = await Project.create();
});
afterAll(() => project.remove());

describe('with two rows', async () => {
  let files: string[] = [];
  let findings = [];
  beforeAll(async () => {
    files = await record('rows/app.js');
    findings = await judge(files);
  });

  test.each(await scenariosIn('found.js', 'found'))('%s is one finding at its loop', async (name) => {
    const found = at(findings, `found/${name}`).map(({ rule, loop, severity }) => [rule, place(loop), severity]);
    expect(found).toEqual([['n-plus-one', await markedPlace('rows/found.js', name), 'medium']]);
  });

  test.each(await scenariosIn('innocent.js', 'innocent'))('%s is no finding', async (name) => {
    expect(at(findings, `innocent/${name}`).map(({ title }) => title)).toEqual([]);
    expect(await readFile(files[0] as string, 'utf8')).toContain(`GET /innocent/${name}"`);
  });

  test('the finding says what the loop will cost, and names the read that it goes through', () => {
    expect(at(findings, 'found/forOf')).toMatchObject([
      {
        title: 'N+1: one query on items for each row of users',
        queries: 2,
        evidence: { perRow: true, forecast: true, feeder: { rows: 2, proven: true, origin: { function: 'forOf' } } },
      },
    ]);
    expect(at(findings, 'found/besideOthers')[0].evidence.feeder.statement).toContain('FROM users');
  });

  test('each finding keeps its id when its loop grows', async () => {
    const grown = await judge(await record('rows/app.js', { SIZE: '7' }));
    const ids = (all) => Object.fromEntries(all.map(({ id, endpoints }) => [endpoints.join(), id]));
    expect(ids(grown)).toEqual(ids(findings));
    expect(grown.filter(({ evidence }) => evidence.forecast)).toEqual([]);
  });

  test('a configuration that sets minQueries keeps its meaning, unless it sets minProvenQueries too', async () => {
    const judgeWith = async (limits) => {
      await project.write({ 'limits.json': JSON.stringify({ thresholds: { 'n-plus-one': limits } }) });
      return at(await judge(files, '--config', 'limits.json'), 'found/forOf');
    };
    expect(await judgeWith({ minQueries: 3 })).toEqual([]);
    expect(await judgeWith({ minQueries: 10, minProvenQueries: 2 })).toHaveLength(1);
  });
});

describe('a server in production, whose source is parsed in the background', async () => {
  /** The line of an unawaited `Promise.all` is known only once its source has been read, so each is asked for twice. */
  async function unmarkedOf(names: string[]): Promise<string[]> {
    const receiver = await startReceiver();
    onTestFinished(() => receiver.close());
    await project.write({
      'rows/production.js': `import { found } from './found.js';
        import { serve } from './serve.js';
        import { pool } from './shared.js';
        const chosen = Object.fromEntries(process.argv.slice(2).map((name) => [name, found[name]]));
        await serve({ warm: chosen, found: chosen });
        await pool.end();`,
    });
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url };
    const ran = await project.run([...REGISTER, 'rows/production.js', ...names], { env });
    expect(ran).toMatchObject({ code: 0, stderr: '' });
    const marked = new Set(receiver.spans.flatMap((span) => (span.attributes['querytap.per_row'] ? span.traceId : [])));
    // The names in the paths are masked, so the requests are told apart by their order.
    const requests = receiver.spans.filter(
      ({ attributes, parentSpanId }) => attributes['url.path']?.startsWith('/found/') && !parentSpanId,
    );
    expect(requests).toHaveLength(names.length);
    return names.filter((_, at) => !marked.has(requests[at].traceId));
  }

  test('marks the same loops', async () => {
    expect(await unmarkedOf(await scenariosIn('found.js', 'found'))).toEqual([]);
  });

  test.each(['justReturned', 'insideEarlierAll'])('marks %s while the parser is still starting', async (name) => {
    expect(await unmarkedOf([name])).toEqual([]);
  });
});

test('the loops are found through each ORM', async () => {
  await project.generatePrisma();
  const findings = await judge(await record('rows/orms.js'));
  const expected = (await scenariosIn('orms.js', 'found')).map(async (name) => [
    `GET /found/${name}`,
    await markedPlace('rows/orms.js', name),
  ]);
  expect(findings.map(({ endpoints, loop }) => [endpoints.join(), place(loop)]).sort()).toEqual(
    (await Promise.all(expected)).sort(),
  );
});

test('a component is a loop if a list of rows renders it, and not if it is written twice', async () => {
  const entryPoints = [project.path('rows/page.jsx')];
  await build({ entryPoints, outdir: project.path('rows'), sourcemap: true, format: 'esm', jsxFactory: 'element' });
  const findings = await judge(await record('rows/page.js'));
  expect(findings.map(({ loop }) => place(loop))).toEqual([await markedPlace('rows/page.jsx', 'list')]);
});

test('an assertion finds a loop of two whose read has fed none in many runs, and strict mode lets it pass', async () => {
  await project.write({
    'rows/asserts.js': `import { assertNoNPlusOne } from '@querytap/instrumentation/testing';
      import { itemsOf, pool, users } from './shared.js';
      async function list(withItems) {
        for (const user of await users()) if (withItems) await itemsOf(user.id);
      }
      for (let run = 0; run <= 120; run++) {
        await assertNoNPlusOne(() => list(run === 120)).catch((error) => console.log(run, error.message));
      }
      await pool.end();`,
    'rows/strict.js': `import { found } from './found.js';
      import { serve } from './serve.js';
      import { pool } from './shared.js';
      await serve({ found: { forOf: found.forOf } });
      await pool.end();`,
  });
  const env = { OTEL_TRACES_EXPORTER: 'none' };
  const { stdout } = await project.run([...REGISTER, 'rows/asserts.js'], { env });
  expect(stdout).toMatch(/^120 Expected no N\+1, but found 1.*one query on items for each row of users/s);
  const strict = await project.run([...REGISTER, 'rows/strict.js'], { env: { ...env, QUERYTAP_STRICT: '1' } });
  expect(strict).toMatchObject({ code: 0, stderr: '' });
});

test('a fork that is installed under the original’s name is followed through its transactions', async () => {
  const folder = project.path('rows/node_modules/knex');
  onTestFinished(() => rm(folder, { recursive: true }));
  await cp(join(NODE_MODULES, 'knex'), folder, { recursive: true });
  const manifest = JSON.parse(await readFile(join(folder, 'package.json'), 'utf8'));
  await writeFile(join(folder, 'package.json'), JSON.stringify({ ...manifest, name: '@acme/knex' }));
  const findings = await judge(await record('rows/fork.js'));
  expect(findings.map(({ loop }) => place(loop))).toEqual([await markedPlace('rows/fork.js', 'transactions')]);
});
