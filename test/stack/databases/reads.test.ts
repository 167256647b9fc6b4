import { afterAll, beforeAll, describe } from 'vitest';
import { SEED } from '../../libraries/fixtures/reads/seed.js';
import { readsSuite } from '../../reads/support/reads-suite.ts';
import { Databases, SETUP_TIMEOUT_MS } from './support/databases.ts';

let databases: Databases;

beforeAll(async () => {
  databases = await Databases.start();
}, SETUP_TIMEOUT_MS);
afterAll(() => databases.stop());

describe.each(['mysql2', 'mariadb', 'better-sqlite3', 'drizzle-sqlite', 'pglite'])('%s', (name) =>
  readsSuite(
    { name },
    () => databases.project,
    () => databases.mariaDb.createDatabase(SEED.join(';')),
  ),
);
