import { execFileSync, spawn } from 'node:child_process';
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../support/free-port.ts';
import { expectOwnSdkEnriched, fromManual, Machine, ROOT, SLOW } from './support/machine.ts';
import { PNP, PNPM } from './support/managers.ts';

const machine = new Machine();
let repository: string;

const git = (cwd: string, ...args: string[]): string => execFileSync('git', args, { cwd, encoding: 'utf8' });

function commitAll(folder: string): void {
  git(folder, 'init', '--quiet');
  git(folder, 'add', '--all');
  git(folder, '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--quiet', '--message=Test');
}

beforeAll(async () => {
  await machine.start();
  // A repository of the working tree, so that changes are tested before they are committed.
  repository = join(machine.home, 'repository');
  const list = (...flags: string[]): string[] => git(ROOT, 'ls-files', '-z', ...flags).split('\0');
  const deleted = list('--deleted');
  for (const file of list('--cached', '--others', '--exclude-standard')) {
    if (!deleted.includes(file)) await cp(join(ROOT, file), join(repository, file));
  }
  commitAll(repository);
}, SLOW);
afterAll(() => machine.stop(), SLOW);

test('npm gets the command and the instrumentation', { timeout: SLOW }, async () => {
  const app = await machine.project();
  await app.succeed(`${fromManual('npm install git+file:///path/to/querytap')}/repository pg`);
  expect(machine.asked).toEqual([]);
  await app.expectLoop('npx querytap', 'node loop.mjs', 'loop.mjs');
  await app.expectLoop('npx querytap', 'node asserting.cjs', 'asserting.cjs');
  await expectOwnSdkEnriched(app, '22');
});

test("Yarn 4 gets the command, under Plug'n'Play", { timeout: SLOW }, async () => {
  const port = await freePort();
  const flags = ['--listen=127.0.0.1', `--port=${port}`, '--export-all', `--base-path=${machine.home}`, repository];
  // `git daemon` would leave its child behind.
  const daemon = spawn(join(git(ROOT, '--exec-path').trim(), 'git-daemon'), flags, { stdio: 'ignore' });
  onTestFinished(() => void daemon.kill());
  const url = `git://127.0.0.1:${port}/repository`;
  const app = await machine.project(PNP);
  await app.succeed('yarn add pg@8');
  await app.succeed(`yarn config set ${fromManual('approvedGitRepositories')} --json '["${url}"]'`);
  await app.succeed(fromManual('yarn add querytap@URL').replace('URL', url));
  expect(machine.asked).toEqual([]);
  await app.expectLoop('yarn querytap', 'node loop.mjs', 'loop.mjs');
});

// To build, pnpm needs a registry that has npm's signatures, and a mirror may have none.
test('pnpm gets the command from a repository that is built already', { timeout: SLOW }, async () => {
  const built = join(machine.home, 'built');
  const { scripts: _, ...manifest } = JSON.parse(await readFile(join(ROOT, 'package.json'), 'utf8'));
  for (const file of manifest.files) await cp(join(ROOT, file), join(built, file), { recursive: true });
  await writeFile(join(built, 'package.json'), JSON.stringify(manifest));
  commitAll(built);
  const app = await machine.project(PNPM);
  const add = fromManual(`${PNPM.add} --allow-build=querytap@URL URL`);
  await app.succeed(`${add.replaceAll('URL', `git+file://${built}`)} pg@8`);
  expect(machine.asked).toEqual([]);
  await app.expectLoop('pnpm querytap', 'node loop.mjs', 'loop.mjs');
});
