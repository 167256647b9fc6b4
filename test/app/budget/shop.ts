import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Report } from '@querytap/core';
import { expect } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { type ReceivedSpan, startReceiver } from '../../support/otlp-receiver.ts';
import { querytap, REGISTER, start } from '../../support/run-node.ts';
import { FIXTURES, type Project } from '../libraries/support/project.ts';

export interface Shop {
  readonly url: string;
  get(path: string, init?: RequestInit): Promise<unknown>;
  /** Sends this many requests, four at a time. */
  load(requests: number, path?: string): Promise<void>;
}

export interface Recorded {
  readonly spans: (ReceivedSpan & { traceState?: string })[];
  readonly stderr: string;
  report(): Promise<Report>;
}

export interface ShopOptions {
  readonly env?: Record<string, string>;
  readonly flags?: readonly string[];
}

/** Runs fixtures/budget/server.js on one library while `visit` sends it requests. */
export async function runShop(
  project: Project,
  library: string,
  { env, flags = REGISTER }: ShopOptions,
  visit: (shop: Shop) => Promise<unknown>,
): Promise<Recorded> {
  const receiver = await startReceiver();
  const url = env?.DATABASE_URL ?? (await createDatabase(await readFile(join(FIXTURES, 'schema.sql'), 'utf8')));
  const running = start(process.execPath, ['--no-warnings', ...flags, 'budget/server.js', library], {
    cwd: project.root,
    env: { ...env, DATABASE_URL: url, OTEL_EXPORTER_OTLP_ENDPOINT: receiver.url },
  });
  try {
    const [, port] = await running.waitFor(/port (\d+)/);
    const get: Shop['get'] = async (path, init) => (await fetch(`http://127.0.0.1:${port}${path}`, init)).json();
    let sent = 0;
    const load: Shop['load'] = async (requests, path) => {
      const last = sent + requests;
      const send = async (): Promise<void> => {
        while (sent++ < last) await get(path ?? `/customers/${sent}`);
      };
      await Promise.all([send(), send(), send(), send()]);
      sent = last;
    };
    await visit({ url: `http://127.0.0.1:${port}`, get, load });
    await fetch(`http://127.0.0.1:${port}/quit`);
    const { code, stderr } = await running.finished;
    expect(code, stderr).toBe(0);
    const report = async (): Promise<Report> => {
      const file = `spans-${port}.jsonl`;
      await project.write({ [file]: receiver.requests.map(({ body }) => body).join('\n') });
      return JSON.parse((await querytap(['report', file, '--format', 'json'], { cwd: project.root })).stdout);
    };
    return { spans: receiver.spans, stderr, report };
  } finally {
    running.child.kill('SIGKILL');
    await receiver.close();
  }
}
