import { cp, symlink } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { FIXTURES as INDEX_FIXTURES } from '../../../app/indexes/support/orms.ts';
import { Project } from '../../../app/libraries/support/project.ts';
import { compileAddons, npmPackages } from '../../programs/build.ts';
import type { WebSockets } from './stand-in.ts';

/** With an empty cache, the packages are installed and sqlite3 is compiled twice. */
const SETUP_TIMEOUT_MS = 15 * 60_000;

/** Gives the tests of a file an app that has the packages of programs/more-drivers. */
export function useApp(): () => Project {
  let project: Project;
  beforeAll(async () => {
    const compile = (folder: string) => compileAddons(folder, ['sqlite3', 'sqlite3-5.1'], 'rebuild');
    const packages = await npmPackages('more-drivers', compile);
    project = await Project.create();
    await symlink(join(packages, 'node_modules'), project.path('node_modules'));
    await cp(INDEX_FIXTURES, project.path('indexes'), { recursive: true });
  }, SETUP_TIMEOUT_MS);
  afterAll(() => project.remove());
  return () => project;
}

export function webSocketsOf(project: Project): WebSockets {
  return createRequire(project.path('app.js'))('ws');
}
