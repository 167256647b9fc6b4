// The databases and generated clients that the apps of the budget's benchmark need, as variables of their environment.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Project } from '../../app/libraries/support/project.ts';
import { compileBetterSqlite, npmPackages } from '../../stack/programs/build.ts';
import { withMariaDb, withPostgres } from '../overhead/databases.ts';

export type Work = (env: Record<string, string>) => Promise<void>;

const SCHEMA = `
generator client {
  provider            = "prisma-client"
  output              = "generated"
  moduleFormat        = "esm"
  importFileExtension = "js"
}
datasource db {
  provider = "postgresql"
}
model User {
  id    Int    @id
  name  String
  email String
  @@map("users")
}
model Item {
  id    Int    @id
  title String
  @@map("items")
}`;

const onPostgres = (work: Work): Promise<void> => withPostgres((url) => work({ DATABASE_URL: url }));

export const SETUPS: Record<string, (work: Work) => Promise<void>> = {
  pg: onPostgres,
  mysql2: (work) => withMariaDb((url) => work({ DATABASE_URL: url })),
  drizzle: onPostgres,
  async prisma(work) {
    const project = await Project.create();
    try {
      await project.write({ 'prisma/schema.prisma': SCHEMA });
      await project.generatePrisma();
      const client = pathToFileURL(project.path('prisma/generated/client.js')).href;
      await onPostgres((env) => work({ ...env, PRISMA_CLIENT: client }));
    } finally {
      await project.remove();
    }
  },
  sequelize: onPostgres,
  // This release of better-sqlite3 brings one build for all versions of Node.
  sqlite: async (work) =>
    work({
      BETTER_SQLITE3: join(await npmPackages('databases', compileBetterSqlite), 'node_modules', 'better-sqlite3-13'),
    }),
};
