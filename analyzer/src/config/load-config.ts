import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { resolveThresholds } from '#core/index.js';
import { unreadableFile } from '../file-error.js';
import { type Config, DEFAULT_CONFIG } from './config.js';

const FILE_NAME = 'querytap.config.json';

/** Reads the given file, or else the nearest `querytap.config.json`, or else gives the defaults. */
export async function loadConfig(given?: string): Promise<Config> {
  const path = given ?? findUpward(process.cwd());
  if (path === undefined) return DEFAULT_CONFIG;
  const bytes = await readFile(path).catch((error) => Promise.reject(unreadableFile(path, error)));
  // Most runs have no file, and need not load the validator.
  const { parseConfig } = await import('./parse-config.js');
  const { thresholds, ignore = [] } = parseConfig(path, bytes);
  return { thresholds: resolveThresholds(thresholds), ignore };
}

/** Looks no further than the root of the repository. */
function findUpward(folder: string): string | undefined {
  const path = join(folder, FILE_NAME);
  if (existsSync(path)) return relative('.', path);
  return existsSync(join(folder, '.git')) || dirname(folder) === folder ? undefined : findUpward(dirname(folder));
}
