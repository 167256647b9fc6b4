import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

export interface Finished {
  readonly code: number | null;
  readonly signal: NodeJS.Signals | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface RunOptions {
  /** Default: the `test` folder. */
  readonly cwd?: string;
  /** Added to this process's environment. `undefined` removes a variable. */
  readonly env?: Readonly<Record<string, string | undefined>>;
  readonly input?: string | Uint8Array;
}

export interface Running {
  readonly child: ChildProcessWithoutNullStreams;
  readonly finished: Promise<Finished>;
  /** Resolves once stdout or stderr has matched, and rejects if the program ends first. */
  waitFor(pattern: RegExp): Promise<RegExpExecArray>;
}

export const TEST_ROOT = fileURLToPath(new URL('..', import.meta.url));
export const QUERYTAP_BIN = fileURLToPath(new URL('../../analyzer/bin/querytap.js', import.meta.url));
export const REGISTER = ['--import', '@querytap/instrumentation/register'];

export function start(command: string, args: readonly string[], options: RunOptions = {}): Running {
  const env = { ...process.env, FORCE_COLOR: undefined, ...options.env };
  const child = spawn(command, args, { cwd: options.cwd ?? TEST_ROOT, env });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => {
      output[name] += text;
      child.emit('output');
    });
  }
  // A program may end without reading its input.
  child.stdin.on('error', () => {}).end(options.input);
  const finished = once(child, 'close').then(([code, signal]): Finished => ({ code, signal, ...output }));

  const waitFor = (pattern: RegExp): Promise<RegExpExecArray> =>
    new Promise((resolve, reject) => {
      const check = (): void => {
        const match = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
        if (!match) return;
        child.off('output', check);
        resolve(match);
      };
      child.on('output', check);
      check();
      finished.then(
        () => reject(new Error(`Ended before printing ${pattern}:\n${output.stdout}${output.stderr}`)),
        reject,
      );
    });
  return { child, finished, waitFor };
}

export function runNode(args: readonly string[], options?: RunOptions): Promise<Finished> {
  return start(process.execPath, args, options).finished;
}

/** Runs the built `querytap` command. */
export function querytap(args: readonly string[], options?: RunOptions): Promise<Finished> {
  return runNode([QUERYTAP_BIN, ...args], options);
}
