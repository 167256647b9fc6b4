import { globSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { App } from './app.ts';

let app: App;
let path: string;

beforeAll(async () => {
  app = await App.create('runtimes');
  const programs = globSync(['@oven/*/bin/bun', '@deno/*/deno'], { cwd: app.packages }).sort();
  path = [...programs.map((program) => dirname(join(app.packages, program))), process.env.PATH].join(delimiter);
});
afterAll(() => app.remove());

test.each([
  ['Bun', 'bun main.js'],
  ['Bun', 'env bun run main.js'],
  ['Deno', 'deno run main.js'],
  ['Deno', 'env deno run -A main.js'],
])('the report says that %s ran `%s`, and the app is unharmed', async (runtime, command) => {
  const { notices, output } = await app.report(command.split(' '), { PATH: path });
  expect(output).toContain('the app ran');
  expect(notices).toEqual([{ code: 'other-runtime', message: expect.stringContaining(`ran on ${runtime}`) }]);
});

test('Bun is no blind spot where it only starts Node', async () => {
  const { notices } = await app.report(['bun', 'exec', 'node main.js'], { PATH: path });
  expect(notices).toEqual([]);
});
