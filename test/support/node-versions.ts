import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { start } from './run-node.ts';

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'querytap');

/** The path of another Node, such as `20.19` or `22`, from npm. It is kept outside the checkout. */
export async function nodeBinary(version: string): Promise<string> {
  const home = join(CACHE, `node-${version}`);
  const binary = join(home, 'node_modules/node/bin/node');
  if (existsSync(binary)) return binary;

  await mkdir(CACHE, { recursive: true });
  const staging = await mkdtemp(`${home}-`);
  try {
    await writeFile(join(staging, 'package.json'), JSON.stringify({ allowScripts: { node: true } }));
    const { code, stderr } = await start('npm', ['install', '--prefix', staging, `node@${version}`], { cwd: staging })
      .finished;
    if (code !== 0) throw new Error(`Could not install Node ${version}:\n${stderr}`);
    // Another test file may have got there first.
    await rename(staging, home).catch((error: unknown) => {
      if (!existsSync(binary)) throw error;
    });
  } finally {
    await rm(staging, { recursive: true, force: true });
  }
  return binary;
}
