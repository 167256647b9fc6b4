import { execFile } from 'node:child_process';
import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename } from 'node:fs/promises';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { pythonFor } from '../../support/python.ts';

/** With an empty Go cache and two cores, Jaeger takes about ten minutes. */
export const BUILD_TIMEOUT_MS = 45 * 60_000;

const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'querytap');

const GO_PACKAGES = {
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

async function cachePath(folder: string): Promise<string> {
  const sources = join(import.meta.dirname, folder);
  const hash = createHash('sha256');
  for (const file of (await readdir(sources)).sort()) hash.update(await readFile(join(sources, file)));
  await mkdir(CACHE, { recursive: true });
  return join(CACHE, `${folder}-${hash.digest('hex').slice(0, 16)}`);
}
