import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { startPostgres } from './postgres.ts';

declare module 'vitest' {
  interface ProvidedContext {
    postgresUrl: string;
  }
}

/** One server for the whole run. Each test file makes a database of its own on it. */
export default async function setup(project: TestProject): Promise<() => Promise<void>> {
  build();
  const postgres = await startPostgres();
  project.provide('postgresUrl', postgres.url);
  // The other project runs older releases of Node and other programs, just as users do.
  const compileCache = project.name === 'npm' ? shareCompiledCode() : undefined;
  return async () => {
    await postgres.stop();
    if (compileCache) rmSync(compileCache, { recursive: true, force: true, maxRetries: 3 });
  };
}

/** The tests start thousands of processes that load the same modules. Node keeps what it compiles in this folder. */
function shareCompiledCode(): string {
  process.env.NODE_COMPILE_CACHE = mkdtempSync(join(tmpdir(), 'querytap-compiled-'));
  return process.env.NODE_COMPILE_CACHE;
}

/** Tests start programs that run `dist`, which must not be older than the source when Vitest is started by hand. */
function build(): void {
  // Turbo has built already when it runs the tests.
  if (process.env.TURBO_HASH) return;
  const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
  execFileSync(process.execPath, [turbo, 'run', 'build', '--output-logs=errors-only'], {
    cwd: join(import.meta.dirname, '../..'),
    env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1' },
    encoding: 'utf8',
  });
}
