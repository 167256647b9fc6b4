import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { StoreError } from '../../support/errors.js';

/** The part of chdb that we use. Its own types are not imported, so that the analyzer builds without it. */
export interface Chdb {
  readonly Session: new (path: string, options: { connectionArgs: readonly string[] }) => ChdbSession;
  drainPending(): Promise<void>;
}

export interface ChdbSession {
  queryAsync(sql: string, options: { format: string }): Promise<{ bytes(): Uint8Array }>;
  close(): void;
}

const require = createRequire(import.meta.url);
const WITHOUT_IT = 'use a ClickHouse server with --clickhouse URL. `run`, `report FILE` and `compare` need no store.';

/** Loads the chdb that was installed with the analyzer, or else the one in the user's own folder. */
export function loadChdb(): Chdb {
  const faults: string[] = [];
  for (const name of ['chdb', join(userFolder(), 'node_modules', 'chdb')]) {
    try {
      return require(name);
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'MODULE_NOT_FOUND') faults.push(message.replace(/\n.*/s, ''));
    }
  }
  const state = faults.length === 0 ? 'is not installed.' : `could not be loaded: ${faults.at(-1)}`;
  throw new StoreError(`The embedded store needs the optional package chdb, which ${state}\n${advice()}`);
}

/**
 * Where chdb is added later. A command for this folder is right whichever package manager installed the analyzer, and
 * wherever. It changes no project, and all of the user's projects share the one large copy.
 */
function userFolder(): string {
  return resolve(process.env.XDG_DATA_HOME || join(homedir(), '.local', 'share'), 'querytap');
}

function advice(): string {
  if (!hasEngine()) return `chdb runs only on macOS and on Linux with glibc, on x64 or arm64. Here, ${WITHOUT_IT}`;
  return (
    'This adds it for all of your projects, and takes about 540 MB:\n\n' +
    `  npm install --prefix ${quoteForShell(userFolder())} --include=optional --ignore-scripts chdb@3\n\n` +
    `Or ${WITHOUT_IT}`
  );
}

/** Whether chdb is built for this machine. */
function hasEngine(): boolean {
  if (!['x64', 'arm64'].includes(process.arch)) return false;
  if (process.platform !== 'linux') return process.platform === 'darwin';
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return header.glibcVersionRuntime !== undefined;
}

function quoteForShell(word: string): string {
  return /^[\w@./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
