import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { querytap } from '../../support/run-node.ts';
import { scratchFolder } from '../../support/scratch.ts';
import { type Serving, startServe } from '../../support/serve.ts';
import { loop, merged, send } from './traffic.ts';

const HOUR = 3_600_000;
const inHours = (hours: number) => Date.now() + Math.round(hours * HOUR);
const NOTICE = /12 spans are dated in the future \(shop, up to 3(\.\d)? h ahead\)/;

let serve: Serving;
const reportOf = async (query: string) => (await fetch(`${serve.url}/api/report?${query}`)).json();

beforeAll(async () => {
  const data = await mkdtemp(join(tmpdir(), 'querytap-clock-'));
  serve = await startServe(['--data', data]);
  await send(
    serve.url,
    loop({ service: 'shop', at: inHours(3) }),
    ...[-0.1, 0.02, 20_000].map((hours) => loop({ service: 'billing', at: inHours(hours) })),
    loop({ service: 'lost', at: inHours(2400) }),
  );
  return () => serve.stop().then(() => rm(data, { recursive: true }));
});

test('spans from a clock that is ahead get a notice, in reports and on the first page', async () => {
  const text = await (await fetch(`${serve.url}/api/report?service=shop&format=markdown`)).text();
  expect(text).toContain('No spans are in this window');
  expect((await reportOf('service=shop')).notices).toEqual([
    { code: 'clock-ahead', message: expect.stringMatching(NOTICE) },
  ]);
  expect(await (await fetch(serve.url)).text()).toMatch(NOTICE);
  expect(await reportOf('service=shop&since=all')).toMatchObject({ findings: [{ queries: 10 }], notices: [] });
});

test('a clock that is a minute off, or one wild date, marks no sound service', async () => {
  expect(await reportOf('service=billing')).toMatchObject({ summary: { traces: 1 }, notices: [] });
  expect((await reportOf('service=lost')).notices[0].message).toContain('lost, up to 100 days ahead');
});

test('a report on the last hour of a file has the notice too', async () => {
  const file = join(scratchFolder({ 'spans.json': merged([loop({ at: inHours(3) })]) }), 'spans.json');
  const { stdout } = await querytap(['report', file, '--since', '1h']);
  expect(stdout.replace(/\s+/g, ' ')).toMatch(NOTICE);
  expect(stdout).not.toContain('No spans were received');
});
