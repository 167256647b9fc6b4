import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Fault, FrontOptions } from './clickhouse-front/protocol.ts';

export interface ClickHouseFront {
  /** `http://127.0.0.1:port`. The user `default` has no password; `USERS` in protocol.ts lists the others. */
  readonly url: string;
  /** Holds from now on. `setFault()` ends the fault. */
  setFault(fault?: Fault): Promise<void>;
  /** Every statement so far, as it was received. */
  statements(): Promise<string[]>;
  stop(): Promise<void>;
}

/**
 * ClickHouse's HTTP interface in front of chdb, in a process of its own. It stands in for a server, which no package
 * registry has.
 *
 * @example
 * const front = await startClickHouseFront();
 * await front.setFault({ kind: 'down' });
 */
export async function startClickHouseFront(options: FrontOptions = {}): Promise<ClickHouseFront> {
  const directory = await mkdtemp(join(tmpdir(), 'querytap-front-'));
  const program = new URL('./clickhouse-front/server.ts', import.meta.url);
  const child = fork(program, [directory, JSON.stringify(options)], {
    execArgv: [],
    // chdb would take standard input for more rows.
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const exited = once(child, 'exit');
  const answer = async <Answer>(): Promise<Answer> => {
    const died = exited.then(() => Promise.reject(new Error('The ClickHouse front has ended')));
    const [message] = await Promise.race([once(child, 'message'), died]);
    return message;
  };
  const { port } = await answer<{ port: number }>();
  return {
    url: `http://127.0.0.1:${port}`,
    async setFault(fault) {
      child.send({ kind: 'fault', fault });
      await answer();
    },
    statements() {
      child.send({ kind: 'statements' });
      return answer();
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
      await rm(directory, { recursive: true, force: true });
    },
  };
}
