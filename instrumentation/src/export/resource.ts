import { hostname } from 'node:os';
import { basename, dirname, resolve } from 'node:path';
import { defaultResource, type Resource, resourceFromAttributes } from '@opentelemetry/resources';
import { ancestorsOf, isInstalled, readManifest } from '../origin/packages.js';
import { START_FOLDER } from '../origin/project-root.js';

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
  const start = script && !isInstalled(script) ? dirname(resolve(script)) : START_FOLDER;
  return ancestorsOf(start)
    .map((folder) => readManifest(folder)?.name)
    .find(Boolean);
}
