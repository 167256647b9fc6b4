import { execFile } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { pythonFor } from '../../support/python.ts';

/** With an empty Go cache and two cores, Jaeger takes about ten minutes. */
export const BUILD_TIMEOUT_MS = 45 * 60_000;

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'querytap');

const GO_PACKAGES = {
  actionlint: 'github.com/rhysd/actionlint/cmd/actionlint',
  collector: '.',
  jaeger: 'github.com/jaegertracing/jaeger/cmd/jaeger',
  kustomize: 'sigs.k8s.io/kustomize/kustomize/v5',
};

/** The path of a program built from the pinned modules in the folder of its name. */
export async function goProgram(name: keyof typeof GO_PACKAGES): Promise<string> {
  const program = await cachePath(name);
  if (!existsSync(program)) {
    const unfinished = `${program}.${randomUUID()}`;
    const build = ['go', 'build', '-buildvcs=false', '-o', unfinished, GO_PACKAGES[name]];
    await promisify(execFile)('nice', build, { cwd: join(import.meta.dirname, name) });
    await rename(unfinished, program);
  }
  return program;
}

/** The command for a program from the pinned Python packages in validators/. */
export async function validator(name: 'docker-compose' | 'kubernetes-validate'): Promise<[string, string]> {
  const python = await pythonFor(join(import.meta.dirname, 'validators/requirements.txt'));
  return [python, join(dirname(python), name)];
}

/**
 * The folder into which the pinned npm packages in the folder of this name are installed, beside a copy of its files.
 * No package's scripts are run. `finish` does what the packages need instead, once, in the folder that it is given.
 */
export async function npmPackages(name: string, finish?: (folder: string) => Promise<unknown>): Promise<string> {
  const installed = `${await cachePath(name)}-node${Number.parseInt(process.versions.node, 10)}`;
  if (existsSync(installed)) return installed;
  const unfinished = `${installed}.${randomUUID()}`;
  try {
    await cp(join(import.meta.dirname, name), unfinished, { recursive: true });
    const install = ['npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund', '--prefix', unfinished];
    await promisify(execFile)('nice', install, { cwd: unfinished });
    await finish?.(unfinished);
    // Another test file may have got there first.
    if (!existsSync(installed)) await rename(unfinished, installed);
  } finally {
    await rm(unfinished, { recursive: true, force: true });
  }
  return installed;
}

/** Before version 13, better-sqlite3 has no binary on npm. */
export function compileBetterSqlite(folder: string): Promise<void> {
  return compileAddons(folder, ['better-sqlite3'], 'build-release');
}

/** Runs the script that compiles each of the packages. Node's headers are on npm, in the package of its own binary. */
export async function compileAddons(folder: string, packages: readonly string[], script: string): Promise<void> {
  const run = promisify(execFile);
  const headers = join(folder, 'headers');
  await mkdir(headers);
  // Those of the first release of this major version, as for its own binaries. With 24.21's it aborts in a collection.
  const node = `node-${process.platform}-${process.arch}@${Number.parseInt(process.versions.node, 10)}.0.0`;
  const { stdout: tarball } = await run('npm', ['pack', '--silent', node], { cwd: headers });
  await run('tar', ['--extract', '--file', tarball.trim(), 'package/include'], { cwd: headers });
  const env = { ...process.env, npm_config_nodedir: join(headers, 'package'), CFLAGS: '-O0', CXXFLAGS: '-O0' };
  for (const name of packages)
    await run('nice', ['npm', 'run', script], { cwd: join(folder, 'node_modules', name), env });
}

async function cachePath(folder: string): Promise<string> {
  const sources = join(import.meta.dirname, folder);
  const hash = createHash('sha256');
  const entries = await readdir(sources, { recursive: true, withFileTypes: true });
  const files = entries.filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
  for (const file of files.sort()) hash.update(await readFile(file));
  await mkdir(CACHE, { recursive: true });
  return join(CACHE, `${folder}-${hash.digest('hex').slice(0, 16)}`);
}
