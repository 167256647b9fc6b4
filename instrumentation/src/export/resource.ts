import { existsSync, readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { defaultResource, type Resource, resourceFromAttributes } from '@opentelemetry/resources';

/** The file that Node was started on, or `node` for the REPL and `--eval`. */
export function scriptName(): string {
  return process.argv[1] && !process.execArgv.some((flag) => /^(-e|-p|--eval|--print)/.test(flag))
    ? basename(process.argv[1])
    : 'node';
}

/** The SDK's own detectors would also export the command line, which can hold values and passwords. */
export function describeProcess(): Resource {
  return defaultResource().merge(
    resourceFromAttributes({
      'service.name': packageName() ?? scriptName(),
      'host.name': hostname(),
      'process.pid': process.pid,
      'process.runtime.name': 'nodejs',
      'process.runtime.version': process.versions.node,
    }),
  );
}

/** Of the package that holds the script or, when that is a tool such as a test runner, the working directory. */
function packageName(): string | undefined {
  const script = process.argv[1];
  let folder = script && !script.includes(`${sep}node_modules${sep}`) ? dirname(resolve(script)) : process.cwd();
  for (; folder !== dirname(folder); folder = dirname(folder)) {
    const file = join(folder, 'package.json');
    if (!existsSync(file)) continue;
    try {
      const { name } = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
      if (typeof name === 'string' && name) return name;
    } catch {
      // Node itself will tell the app what is wrong with the file.
    }
  }
  return undefined;
}
