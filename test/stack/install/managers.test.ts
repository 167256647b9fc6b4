import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { isQuery } from '../../app/register/traced.ts';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { loopTrace, otlpRequest } from '../../support/otlp-requests.ts';
import { fromManual, lineOf, Machine, type Shell, SLOW } from './support/machine.ts';
import { ANALYZER, BOTH, INSTRUMENTATION, MANAGERS, PNP, PNPM_WITHOUT_ENGINE } from './support/managers.ts';

const machine = new Machine();
let anywhere: Shell;
/** The variables of a user who has followed the advice of `serve`. */
let withChdb: Record<string, string>;

/** The command that `serve` gives for adding chdb. */
async function adviceOfServe(app: Shell, querytap: string, env = {}): Promise<string> {
  const { code, stderr } = await (await app.start(`${querytap} serve --port 0`, { env })).finished;
  expect(code, stderr).toBe(3);
  return /^ +(npm install .*)$/m.exec(stderr)?.[1];
}

const listing = ({ folder }: Shell): string =>
  execFileSync('find', ['.', '-not', '-type', 'd', '-printf', '%p %s\n'], { cwd: folder, encoding: 'utf8' });

beforeAll(async () => {
  await machine.start();
  anywhere = await machine.project();
  await anywhere.succeed(fromManual(`npm install --global --legacy-peer-deps ${ANALYZER}`));
  withChdb = { XDG_DATA_HOME: join(machine.home, "the user's data") };
  await anywhere.succeed(await adviceOfServe(anywhere, 'querytap', withChdb));
}, SLOW);
afterAll(() => machine.stop(), SLOW);

describe('the command that is installed once', () => {
  test('reports on a file, and compares, without chdb', async () => {
    await writeFile(join(anywhere.folder, 'spans.json'), JSON.stringify(otlpRequest(loopTrace(10))));
    await anywhere.succeed('querytap report --format json --output report.json spans.json');
    expect(await anywhere.succeed('querytap compare report.json report.json')).toContain(
      'No finding changed (1 known)',
    );
  });

  test('serves, once the command that it gave for chdb has been run', async () => {
    const serving = await anywhere.start('querytap serve --port 0', { env: withChdb });
    onTestFinished(async () => {
      serving.child.kill();
      await serving.finished;
    });
    const [, url] = await serving.waitFor(/Listening on (http:[^\s"]+)/);
    expect((await fetch(`${url}/readyz`)).status).toBe(200);
  });

  test('names its own copy of the manual', async () => {
    const running = await anywhere.start('querytap run -- node -e 0', { env: { QUERYTAP_SKIP_PATCHES: 'none-such' } });
    const [page] = /\S+patches\.md/.exec((await running.finished).stderr);
    expect(await anywhere.succeed(`cat ${page}`)).toMatch(/^# /);
  });
});

test('the manual says how pnpm leaves out the engine', () => void fromManual(PNPM_WITHOUT_ENGINE));

describe.each(MANAGERS)('$title', { timeout: SLOW }, (manager) => {
  const { add, exec, node, atRoot = '', program } = manager;
  const querytap = `${exec} querytap`;

  describe('in a single project', () => {
    let app: Shell;
    beforeAll(async () => {
      app = await machine.project(manager);
      await app.succeed(`${add} pg@8 knex@3`);
    }, SLOW);

    test('the command that is installed once finds a loop, and changes no file', async () => {
      const before = listing(app);
      // Node 20 hooks modules in another way than 24.
      await app.expectLoop('querytap', `${program[0]} test`, 'loop.mjs', { node: '20.19' });
      await app.expectLoop('querytap', `${node} loop.cjs`, 'loop.cjs');
      expect(listing(app)).toBe(before);
    });

    test('the tarballs install without a request for their names, and find a loop', async () => {
      await app.succeed(fromManual(`${add} ${BOTH}`));
      expect(machine.asked.splice(0)).toEqual([]);
      await app.expectLoop(querytap, `${program[0]} test`, 'loop.mjs');
    });

    test("either command works with the app's own copy of the instrumentation", async () => {
      await app.expectLoop('querytap', `${node} asserting.cjs`, 'asserting.cjs');
      await app.expectLoop(querytap, 'node asserting.cjs', 'asserting.cjs');
    });

    test('serve says how to add chdb, and then spans can be kept', async () => {
      expect(await adviceOfServe(app, querytap)).toContain(` --prefix ${machine.home}/data/querytap `);
      await app.expectLoop(querytap, 'node loop.mjs', 'loop.mjs', { env: withChdb, flags: '--data .querytap' });
      expect(readdirSync(join(app.folder, '.querytap'))).toContain('metadata');
    });

    test('a request for one of the names would have been seen', async () => {
      await (await app.start(`${add} @querytap/core@1.0.0`)).finished;
      expect(machine.asked.splice(0)).toContain('/@querytap/core');
    });
  });

  test('a workspace has the command at its root, and the instrumentation in a package', async () => {
    const root = await machine.project(manager, { isWorkspace: true });
    await root.in('packages/api').succeed(`${add} pg@8 ${INSTRUMENTATION}`);
    await root.succeed(`${add} ${atRoot} -D ${ANALYZER}`);
    expect(machine.asked.splice(0)).toEqual([]);
    await root.expectLoop(querytap, 'node packages/api/loop.mjs', 'packages/api/loop.mjs');
    // As with a test runner at the root, nothing shows at the start that a package has its own copy.
    await writeFile(join(root.folder, 'runner.cjs'), "require('./packages/api/asserting.cjs');");
    await root.expectLoop(querytap, 'node runner.cjs', 'packages/api/asserting.cjs');
  });
});

describe("under Plug'n'Play, with the instrumentation alone", () => {
  let app: Shell;
  beforeAll(async () => {
    app = await machine.project(PNP);
    await app.succeed(`yarn add pg@8 knex@3 ${INSTRUMENTATION}`);
  }, SLOW);

  const cases = ['20.19', '24'].flatMap((node) =>
    ['--require', '--import'].flatMap((flag) => ['loop.cjs', 'loop.mjs'].map((file) => [flag, file, node])),
  );
  test.each(cases)('%s sends the queries of %s on Node %s', async (flag, file, node) => {
    const receiver = await startReceiver();
    onTestFinished(() => receiver.close());
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url, QUERYTAP_EXIT_TIMEOUT_MS: '60000' };
    const running = await app.start(`yarn node ${flag} @querytap/instrumentation/register ${file}`, { node, env });
    expect(await running.finished).toMatchObject({ code: 0, stderr: expect.not.stringContaining('querytap:') });
    const lines = receiver.spans
      .filter((span) => isQuery(span) && `${span.attributes['db.query.text']}`.includes('owner_id'))
      .map(({ attributes }) => [attributes['code.file.path'], attributes['code.line.number']]);
    expect(lines).toEqual(Array(50).fill([file, lineOf(file, 'owner_id')]));
  });
});
