import { build } from 'esbuild';
import { expect } from 'vitest';
import { REGISTER } from '../../../support/run-node.ts';
import { buildMatrix, checkMatrix, type Matrix, type MatrixOptions } from './matrix.ts';
import type { Project, TraceOptions } from './project.ts';
import type { Subject } from './subjects.ts';

/** A way to start an app. */
export interface Setup extends MatrixOptions {
  readonly name: string;
  /** Gives Node's arguments. */
  prepare(project: Project, matrix: Matrix): string[] | Promise<string[]>;
}

/** The shapes that lose the line soonest. The others differ in nothing that depends on how the app is started. */
export const HARDEST = ['helper without await', 'full pool'];
const underRegister: Setup['prepare'] = (_, { file }) => [...REGISTER, file];

export const ES_MODULE: Setup = { name: 'es-module', prepare: underRegister };

export const COMMONJS: Setup = {
  name: 'commonjs',
  format: 'commonjs',
  shapes: HARDEST,
  prepare: (_, { file }) => ['--require', '@querytap/instrumentation/register', file],
};

/** No flag: the libraries are loaded, and their clients made, before `QuerytapInstrumentation` is. */
export const OWN_SDK: Setup = {
  name: 'own-sdk',
  shapes: HARDEST,
  footer:
    "import { startSdk } from '../own-sdk.js'; startSdk(); for (const each of library.late?.() ?? []) instrument(each);",
  header: "import { instrument } from '@querytap/instrumentation';",
  prepare: (_, { file }) => [file],
};

/** The libraries and querytap are all inside one file, where no hook can see them. */
export const BUNDLE: Setup = {
  name: 'bundle',
  shapes: HARDEST,
  header: "import { instrument } from '@querytap/instrumentation';",
  footer:
    "import { startSdk } from '../own-sdk.js'; startSdk(); for (const each of library.instrument()) instrument(each);",
  async prepare(project, { file }) {
    const outfile = `dist/${file}`;
    await bundle(project, file, outfile);
    // Node warns of a library's old habits once it is no longer in node_modules.
    return ['--no-deprecation', outfile];
  },
};

export async function bundle(project: Project, file: string, outfile: string, sourcemap = true): Promise<void> {
  await build({
    absWorkingDir: project.root,
    entryPoints: [file],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'esm',
    sourcemap,
    keepNames: true,
    sourcesContent: false,
    logLevel: 'error',
    banner: {
      js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url), __dirname = '/';",
    },
    // The drivers of other databases, which the libraries load only when asked for them.
    external: [
      file.includes('mysql2') ? 'mysql' : file.includes('mysql') ? 'mysql2' : 'mysql*',
      '@electric-sql/*',
      '*sqlite3',
      'sqlite*',
      'expo-sqlite',
      'react-native*',
      'oracledb',
      'tedious',
      'mariadb*',
      'pg-native',
      'pg-hstore',
      'libsql',
      'mssql*',
      ...['mariadb', 'mssql', 'db2*', 'snowflake', 'sqlite3', 'oracle'].map((name) => `@sequelize/${name}`),
    ],
  });
}

export async function expectTrueLines(project: Project, subject: Subject, setup: Setup, options?: TraceOptions) {
  const matrix = buildMatrix(subject, setup.name, setup);
  await project.write({ [matrix.file]: matrix.source });
  const { code, stderr, spans } = await project.trace(await setup.prepare(project, matrix), options);
  expect(stderr).toBe('');
  expect(checkMatrix(matrix, subject, spans)).toEqual([]);
  expect(code).toBe(0);
}
