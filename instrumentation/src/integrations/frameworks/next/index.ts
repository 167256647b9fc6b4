import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { ancestorsOf, isInstalled } from '../../../origin/packages.js';
import { keepEvaluatedMap } from '../../../origin/source/loaded-maps.js';
import type { Binding } from '../../../patching/integration.js';
import { registry } from '../../../patching/registry.js';
import { versionAt } from '../../../patching/versions.js';
import { dig, isObject } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { defineFramework } from '../../define.js';

/** These are the parts that we read of Next's configuration. */
export interface NextConfig {
  readonly serverExternalPackages?: readonly string[] | undefined;
  readonly transpilePackages?: readonly string[] | undefined;
  readonly experimental?:
    | {
        readonly serverSourceMaps?: boolean | undefined;
        /** The name of `serverExternalPackages` before version 15. */
        readonly serverComponentsExternalPackages?: readonly string[] | undefined;
        readonly optimizePackageImports?: readonly string[] | undefined;
      }
    | undefined;
}

interface RequestMeta {
  readonly match?: { readonly definition?: { readonly pathname?: string } };
}

const META = Symbol.for('NextInternalRequestMeta');

/**
 * The settings that let module hooks see the app's database libraries, and lead from its bundles back to its source.
 * `others` are left out of the bundles too.
 */
export function settingsFor(config: NextConfig, appFolder: string, others: readonly string[] = []): NextConfig {
  const { transpilePackages = [] } = config;
  const experimental = { ...config.experimental, serverSourceMaps: true };
  // Next refuses a package that is in two of its lists.
  const mustBundle = [...transpilePackages, ...(experimental.optimizePackageImports ?? [])];
  const external = registry.integrations
    .flatMap((integration) => integration.external)
    .filter((name) => !mustBundle.includes(name))
    .filter((name) => ancestorsOf(appFolder).some((folder) => existsSync(join(folder, 'node_modules', name))));
  const after = (listed: readonly string[] = []): string[] => [...new Set([...listed, ...external, ...others])];
  // Each version warns of the other's name for this list.
  if (Number.parseInt(runningVersion(appFolder) ?? '15', 10) >= 15)
    return { serverExternalPackages: after(config.serverExternalPackages), experimental };
  const serverComponentsExternalPackages = after(experimental.serverComponentsExternalPackages);
  return { experimental: { ...experimental, serverComponentsExternalPackages } };
}

/** The version of the copy of Next that the script belongs to or imports, or else of the app's. */
function runningVersion(appFolder: string): string | undefined {
  for (const file of [process.argv[1] ?? '', join(appFolder, 'package.json')]) {
    try {
      return versionAt(dirname(createRequire(file).resolve('next/package.json')));
    } catch {
      // Next cannot be reached from this file.
    }
  }
  return undefined;
}

/**
 * Adds those settings wherever Next runs under `register`. An adapter could add them too, but having one changes how
 * Next builds and serves.
 */
const binding: Binding = {
  package: 'next',
  file: /\/dist\/server\/config\.js$/,
  name: 'loadConfig',
  patch: (loadConfig) =>
    async function (...args) {
      const config = await loadConfig.apply(this, args);
      const [, appFolder, options] = args;
      if (isObject(config) && !dig(options, 'rawConfig')) {
        guarded(() => Object.assign(config, settingsFor(config, String(appFolder))));
      }
      return config;
    },
};

/** The last two lines of a module that webpack will evaluate, as they are written inside its string. */
const MODULE_END = /(\/\/# sourceMappingURL=data:[^\\]+)\\n\/\/# sourceURL=(webpack-internal:[^\\]+)\\n/g;

/**
 * In development, each module is evaluated with its source map inside it. Node keeps those maps only under
 * `--enable-source-maps`, which Next passes from version 15 on.
 */
function keepMapsOfModules(bundle: string): void {
  if (process.sourceMapsEnabled || !bundle.includes('webpack-internal:')) return;
  for (const [, comment = '', name = ''] of bundle.matchAll(MODULE_END)) {
    if (!isInstalled(name)) keepEvaluatedMap(name, comment);
  }
}

export const next = defineFramework({
  name: 'next',
  why: 'Turns on source maps, and keeps database libraries out of the bundle',
  versions: { next: ['14.2', '16'] },
  bindings: [binding],
  // React's renderer is full of loops, and none is the app's. Its `cache` and Next's stand between the app's own frames.
  frames: {
    role: 'runtime',
    packages: ['next', 'react', 'react-dom', 'react-server-dom-webpack'],
    reloaded: /[\\/]\.next[\\/]dev[\\/]/,
  },
  external: [],
  bundle: { output: /[\\/]\.next[\\/]server[\\/].*\.js$/, onOutput: keepMapsOfModules },
  routes: {
    priority: 1,
    // Pages, route handlers and server actions all have a route such as `/teams/[team]`.
    read: (request) => (Reflect.get(request, META) as RequestMeta | undefined)?.match?.definition?.pathname,
    // Before version 16 this span is named by the URL. Later ones name it only after @vercel/otel has ended it.
    isServerSpan: (attributes) => attributes['next.span_type'] === 'BaseServer.handleRequest',
  },
});
