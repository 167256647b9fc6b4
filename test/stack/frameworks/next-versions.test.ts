// Builds are slow, so each version is built once: with `withQuerytap`, and for the standalone server.
import { cp, mkdtemp, realpath, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../support/free-port.ts';
import { startReceiver } from '../../support/otlp-receiver.ts';
import { App, get, summarize, whenListening } from './app.ts';
import { installQuerytap, NEXT } from './next.ts';

vi.setConfig({ testTimeout: 600_000 });

/**
 * Matches the warnings of Next, querytap and Node. A server that the test stops may exit with 143, and wherever `CI` is
 * set, Next says that it has no build cache.
 */
const WARNING = /⚠(?! No build cache).*|querytap: (?!Wrote|.* exited with code 143).*|\w*Warning:.*/g;

async function visit(address: string): Promise<void> {
  for (const path of ['teams', 'names', 'api/sizes']) await get(`${address}/${path}/acme?token=planted`);
}

describe.each([
  { version: 14, program: 'next-14' },
  { version: 15, program: 'next-15' },
  { version: 16, program: 'next' },
])('Next.js $version', ({ version, program }) => {
  let app: App;
  let loops: string[];

  beforeAll(async () => {
    app = await App.create(program, 'next-plain');
    await installQuerytap(app);
    loops = [
      `n-plus-one ×6 at ${await app.place('app/names/[team]/route.js', 'handler')} in GET /names/[team]`,
      `n-plus-one ×6 at ${await app.place('app/teams/[team]/page.js', 'component')} in GET /teams/[team]`,
      `n-plus-one ×6 at ${await app.place('pages/api/sizes/[team].js', 'pages')} in GET /api/sizes/[team]`,
    ];
  });
  afterAll(() => app.remove());

  function expectEveryLoop(report): void {
    expect(summarize(report), report.output).toEqual(loops);
    expect(report.notices).toEqual([]);
    expect(report.output.match(WARNING)).toBeNull();
  }

  // next.test.ts has the development servers of version 16.
  if (version < 16) {
    test('next dev needs no set-up', async () =>
      expectEveryLoop(await app.serve([NEXT, 'dev', '--hostname', '127.0.0.1'], visit)));
  }

  describe('a build', () => {
    let output: string;
    beforeAll(async () => {
      const build = await (await app.start([NEXT, 'build'], { WRAPPED: '1', OUTPUT: 'standalone' })).finished;
      output = build.stdout + build.stderr;
      expect(build.code, output).toBe(0);
    }, 600_000);

    test('gives no warning', () => expect(output.match(WARNING)).toBeNull());

    test('is traced under next start, and no span has the words of a URL', async () => {
      const receiver = await startReceiver();
      onTestFinished(() => receiver.close());
      const port = String(await freePort());
      const env = { WRAPPED: '1', OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url };
      const server = await app.start([NEXT, 'start', '--hostname', '127.0.0.1', '--port', port], env);
      await whenListening(`http://127.0.0.1:${port}`, server);
      await visit(`http://127.0.0.1:${port}`);
      server.child.kill('SIGTERM');
      const { stdout, stderr } = await server.finished;
      expect((stdout + stderr).match(WARNING)).toBeNull();
      expect(receiver.spans.map(({ attributes }) => attributes['code.file.path'])).toContain(
        'app/names/[team]/route.js',
      );
      expect(receiver.spans.filter((span) => /acme|planted/.test(JSON.stringify(span)))).toEqual([]);
    });

    /** The app lies in a folder below its packages, and so does its server. */
    const serverIn = (standalone: string): string => join(standalone, basename(app.root), 'server.js');

    test('has its lines as a standalone server, where it was built and in a folder of its own', async () => {
      const standalone = join(app.root, '.next/standalone');
      // Turbopack leaves most source maps behind, so the manual says to copy them.
      if (version >= 16)
        await cp(join(app.root, '.next/server'), join(serverIn(standalone), '../.next/server'), { recursive: true });
      const env = { HOSTNAME: '127.0.0.1' };
      expectEveryLoop(await app.serve([serverIn(standalone)], visit, env));

      const elsewhere = await realpath(await mkdtemp(join(tmpdir(), 'querytap-standalone-')));
      onTestFinished(() => rm(elsewhere, { recursive: true }));
      await cp(standalone, elsewhere, { recursive: true, verbatimSymlinks: true });
      expectEveryLoop(await app.serve([serverIn(elsewhere)], visit, env));
    });
  });
});
