import { type Finished, QUERYTAP_BIN, type Running, type RunOptions, start } from './run-node.ts';

export interface Serving {
  readonly url: string;
  readonly running: Running;
  stop(signal?: NodeJS.Signals): Promise<Finished>;
}

/** Starts the built `querytap serve` on a free port. Give it `--data` or `--clickhouse`. */
export async function startServe(args: readonly string[], options?: RunOptions): Promise<Serving> {
  const running = start(process.execPath, [QUERYTAP_BIN, 'serve', '--port', '0', ...args], options);
  const [, url = ''] = await running.waitFor(/Listening on (http:[^\s"]+)/);
  const stop = (signal: NodeJS.Signals = 'SIGTERM'): Promise<Finished> => {
    running.child.kill(signal);
    return running.finished;
  };
  return { url, running, stop };
}
