// Prisma's Rust engines are on no registry, so the clients that need one are generated without it, and send no query.
import { symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { bundle } from '../app/libraries/support/expect-true-lines.ts';
import { Project } from '../app/libraries/support/project.ts';
import { nodeBinary } from '../support/node-versions.ts';
import { QUERYTAP_BIN, REGISTER } from '../support/run-node.ts';
import { npmPackages } from './programs/build.ts';

const ENGINE = 'unrecorded-driver: prisma-query-engine';
const ENGINES = ['library', 'binary'];
const NO_ENGINES = {
  CHECKPOINT_DISABLE: '1',
  PRISMA_SCHEMA_ENGINE_BINARY: '/bin/true',
  PRISMA_QUERY_ENGINE_LIBRARY: '/bin/true',
  PRISMA_QUERY_ENGINE_BINARY: '/bin/true',
};

const commonJs = (engine: string): string =>
  `generator ${engine} {\nprovider = "prisma-client-js"\nengineType = "${engine}"\noutput = "./${engine}"\n}`;
const esm = (engine: string): string => `generator esm_${engine} {
  provider = "prisma-client"
  engineType = "${engine}"
  output = "./esm-${engine}"
  moduleFormat = "esm"
  generatedFileExtension = "mts"
  importFileExtension = "mts"
}`;

async function createProject(program: string): Promise<Project> {
  const project = await Project.create();
  await symlink(join(await npmPackages(program), 'node_modules'), project.path('node_modules'));
  return project;
}

async function generate(project: Project, generators: readonly string[], ...flags: string[]): Promise<void> {
  const rest = 'datasource db {\nprovider = "postgresql"\nurl = env("DATABASE_URL")\n}\nmodel Item {\nid Int @id\n}';
  await project.write({ 'schema.prisma': [...generators, rest].join('\n') });
  const command = ['node_modules/prisma/build/index.js', 'generate', '--schema', 'schema.prisma', ...flags];
  expect(await project.run(command, { env: NO_ENGINES })).toMatchObject({ code: 0 });
}

async function noticesOf(project: Project, source: string, node?: string): Promise<string[]> {
  await project.write({ 'main.mjs': source });
  return noticesOfFile(project, 'main.mjs', node);
}

async function noticesOfFile(project: Project, file: string, node?: string): Promise<string[]> {
  const { code, stderr, spans } = await project.trace([...REGISTER, file], { node });
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return spans
    .map(({ attributes }) => `${attributes['querytap.notice']}: ${attributes['querytap.notice.subject']}`)
    .sort();
}

const making = (client: string, options = ''): string =>
  `import { PrismaClient } from './${client}';\nexport const prisma = new PrismaClient(${options});\n`;

describe('Prisma 6', () => {
  const RUST = ['library/index.js', 'binary/index.js', 'esm-library/client.mts', 'esm-binary/client.mts'];
  const ADAPTER = "{ adapter: new (await import('@prisma/adapter-pg')).PrismaPg({}) }";
  let project: Project;

  beforeAll(async () => {
    project = await createProject('more-libraries');
    await generate(project, [...ENGINES.map(commonJs), ...ENGINES.map(esm)], '--no-engine');
    await generate(project, [commonJs('client'), esm('client')]);
  });
  afterAll(() => project.remove());

  test.each(RUST)('leaves a notice with %s', async (client) => {
    expect(await noticesOf(project, making(client))).toEqual([ENGINE]);
  });

  test('leaves it on Node 20, which has other module hooks', async () => {
    const source = "import '@prisma/client/runtime/library';";
    expect(await noticesOf(project, source, await nodeBinary('20.19'))).toEqual([ENGINE]);
  });

  test('leaves it from inside a bundle', async () => {
    await project.write({ 'bundled.mjs': making('esm-library/client.mts') });
    await bundle(project, 'bundled.mjs', 'dist/bundled.mjs');
    expect(await noticesOfFile(project, 'dist/bundled.mjs')).toEqual([ENGINE]);
  });

  test('leaves it beside a client that has no engine', async () => {
    const source = `${making('library/index.js')}await import('./client/index.js');`;
    expect(await noticesOf(project, source)).toEqual([ENGINE]);
  });

  test.each(['client/index.js', 'esm-client/client.mts'])(
    'leaves none with %s, although the app takes Decimal from the other runtime',
    async (client) => {
      const source = `import { Decimal } from '@prisma/client/runtime/library';\n${making(client, ADAPTER)}`;
      expect(await noticesOf(project, source)).toEqual([]);
    },
  );

  test.each(RUST)('makes an assertion throw with %s, although it sees queries of pg', async (client) => {
    await project.write({
      'asserting.mjs': `${making(client)}import pg from 'pg';
        import { assertNoNPlusOne } from '@querytap/instrumentation/testing';
        const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
        await assertNoNPlusOne(() => pool.query('SELECT 1')).catch((error) => console.log(error.message));
        await pool.end();`,
    });
    expect((await project.run(['asserting.mjs'])).stdout).toMatch(
      /cannot see queries: .* Rust engine of versions before 7/,
    );
  });
});

describe('Prisma 5', () => {
  let project: Project;
  beforeAll(async () => {
    project = await createProject('other-orms');
    await generate(project, ENGINES.map(commonJs), '--no-engine');
  });
  afterAll(() => project.remove());

  test.each(ENGINES)('gets a report that names the %s engine’s cause and the version', async (engine) => {
    await project.write({ 'main.mjs': making(`${engine}/index.js`) });
    const { stdout } = await project.run([QUERYTAP_BIN, 'run', '--format', 'json', '--', process.execPath, 'main.mjs']);
    expect(
      JSON.parse(stdout)
        .notices.map(({ message }) => message)
        .sort(),
    ).toEqual([
      expect.stringContaining('@prisma/client 5.22.0, a version that'),
      expect.stringMatching(/prisma-query-engine: .* Upgrade to Prisma 7/),
    ]);
  });
});
