import { execFile } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readFile, rename, rm } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'querytap');
const run = promisify(execFile);

/** The interpreter of a virtual environment with the given requirements. It is made once, outside the checkout. */
export async function pythonFor(requirementsFile: string, pipOptions: readonly string[] = []): Promise<string> {
  const { stdout: version } = await run('python3', ['--version']);
  const home = join(
    CACHE,
    `python-${hash('sha256', version + (await readFile(requirementsFile, 'utf8'))).slice(0, 12)}`,
  );
  const python = join(home, 'bin', 'python');
  if (existsSync(python)) return python;

  // Made beside its place and then moved, so that an interrupted install is never taken for a finished one.
  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(`${home}-`);
  try {
    await run('python3', ['-m', 'venv', draft]);
    await run(join(draft, 'bin', 'python'), ['-m', 'pip', 'install', '--quiet', ...pipOptions, '-r', requirementsFile]);
    await rename(draft, home);
  } catch (error) {
    // Another test may have been quicker.
    if (!existsSync(python)) throw error;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return python;
}
