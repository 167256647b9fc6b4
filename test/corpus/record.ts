// Records the traces in recorded/ anew: node test/corpus/record.ts [node] [django] [hibernate] [pgx]
// It needs Python, Go, a JDK and Maven.
import { execFileSync } from 'node:child_process';
import { cp, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { startReceiver } from '../support/otlp-receiver.ts';
import { startPostgres } from '../support/postgres.ts';
import { pythonFor } from '../support/python.ts';
import { start } from '../support/run-node.ts';

const PROGRAMS = join(import.meta.dirname, 'programs');
const SHELF_PATHS = ['/shelves', '/shelves-joined', '/export', '/import'];
const builds = await mkdtemp(join(tmpdir(), 'querytap-record-'));
const postgres = await startPostgres();

function withoutHost(body: Buffer): Buffer {
  const request = JSON.parse(body.toString());
  for (const { resource } of request.resourceSpans) {
    resource.attributes = resource.attributes.filter(({ key }: { key: string }) => !/^(host|process)\./.test(key));
  }
  return Buffer.from(JSON.stringify(request));
}

async function record(file: string, command: string, args: string[], paths: string[]): Promise<void> {
  const receiver = await startReceiver();
  const env = {
    DATABASE_URL: postgres.url,
    OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url,
    // Node's programs send JSON.
    OTEL_EXPORTER_OTLP_PROTOCOL: file.includes('.pb') ? 'http/protobuf' : undefined,
    OTEL_RESOURCE_DISABLED_KEYS:
      'host.name,container.id,os.description,os.version,process.command_args,process.executable.path',
    OTEL_SERVICE_NAME: 'shop',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  const program = start(command, args, { cwd: PROGRAMS, env });
  const [url] = await program.waitFor(/http:\/\/127\.0\.0\.1:\d+/);
  for (const path of paths) {
    const response = await fetch(url + path);
    if (!response.ok) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
    await response.arrayBuffer();
  }
  program.child.kill('SIGTERM');
  await program.finished;
  await receiver.close();
  const json = file.includes('.jsonl');
  // Protobuf messages merge when they are joined.
  const separator = Buffer.from(json ? '\n' : '');
  const bodies = Buffer.concat(receiver.requests.flatMap(({ body }) => [json ? withoutHost(body) : body, separator]));
  await writeFile(join(import.meta.dirname, 'recorded', file), gzipSync(bodies, { level: 9 }));
}

const RECORDERS: Readonly<Record<string, () => Promise<void>>> = {
  async node() {
    // This one goes first, because it makes the tables.
    const python = await pythonFor(join(PROGRAMS, 'fastapi', 'requirements.txt'));
    await record('fastapi-sqlalchemy.pb.gz', python, ['fastapi/app.py'], ['/users', '/users-joined']);
    const preloads = { querytap: '@querytap/instrumentation/register', 'knex-and-pg': './stock-instrumentations.cjs' };
    for (const [name, preload] of Object.entries(preloads)) {
      const args = ['--require', preload, 'knex-shop.cjs'];
      await record(`${name}.jsonl.gz`, process.execPath, args, ['/users', '/users-joined', '/export']);
    }
  },
  async django() {
    const python = await pythonFor(join(PROGRAMS, 'django', 'requirements.txt'));
    await record('django.pb.gz', python, ['django/app.py'], [...SHELF_PATHS, '/by-index', '/stream']);
  },
  async hibernate() {
    await cp(join(PROGRAMS, 'hibernate'), builds, { recursive: true });
    execFileSync('mvn', ['-q', '-B', 'compile', 'dependency:copy-dependencies', '-Dmdep.stripVersion'], {
      cwd: builds,
    });
    const jars = join(builds, 'target', 'dependency');
    const agent = `-javaagent:${join(jars, 'opentelemetry-javaagent.jar')}`;
    const args = [agent, '-cp', `${join(builds, 'target', 'classes')}:${jars}/*`, 'shop.Shop'];
    await record('hibernate.pb.gz', 'java', args, [...SHELF_PATHS, '/counts']);
  },
  async pgx() {
    const program = join(builds, 'pgx-shop');
    execFileSync('go', ['build', '-o', program], { cwd: join(PROGRAMS, 'pgx') });
    await record('pgx.pb.gz', program, [], SHELF_PATHS);
  },
};

try {
  const chosen = process.argv.slice(2);
  for (const [name, recorder] of Object.entries(RECORDERS)) {
    if (chosen.length === 0 || chosen.includes(name)) await recorder();
  }
} finally {
  await Promise.all([postgres.stop(), rm(builds, { recursive: true })]);
}
