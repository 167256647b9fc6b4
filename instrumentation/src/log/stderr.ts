import { Console } from 'node:console';

let stderr: Console | undefined;

/** A console of our own swallows errors such as EPIPE, and is not the one that test runners dress up with stacks. */
export function printToStderr(text: string): void {
  stderr ??= new Console({ stdout: process.stderr });
  stderr.log('%s', text);
}
