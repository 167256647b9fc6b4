import { expect, onTestFinished, test } from 'vitest';
import { start } from '../support/run-node.ts';

test('the demo’s dashboard has a finding by the time that it is announced', async () => {
  const demo = start(process.execPath, ['demo/run.ts', '--serve']);
  onTestFinished(async () => {
    demo.child.kill();
    await demo.finished;
  });
  const [, url] = await demo.waitFor(/The demo's dashboard is at (\S+)\. /);
  expect(await (await fetch(url)).text()).toContain('href="/findings/');
});
