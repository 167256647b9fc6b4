import { existsSync } from 'node:fs';
import { relative } from 'node:path';
import { isCopiedPackage, packageOf } from './packages.js';

/**
 * The role of code that is never an origin, whatever the app roots say.
 *
 * - `library`: a driver, an ORM, or a helper that they run their own code through.
 * - `dispatcher`: it calls handlers that were registered earlier, so its own callers did not ask for the query.
 * - `graphql`: a dispatcher whose handlers are resolvers.
 * - `runtime`: Node, tracers and compilers' helpers, which can stand between any two frames.
 */
type Role = 'library' | 'dispatcher' | 'graphql' | 'querytap' | 'runtime';

export interface KnownCode {
  readonly role: Role;
  /** The value of `querytap.orm` for this code. */
  readonly orm?: string;
}

/** Says which stack frames belong to an integration. */
export interface Frames {
  readonly role: Role;
  /** The integration's packages and their helpers. A name that ends in `/` stands for a whole scope. */
  readonly packages: readonly string[];
  /** Matches its files as a bundle's source map names them, if its own maps point out of its package. */
  readonly straySources?: RegExp;
  /** Matches the scripts that its development server loads again, under the same name, after an edit. */
  readonly reloaded?: RegExp;
}

/** Where the instrumentation is in each package that holds it: its own, the command's, and an install from git. */
const OWN_FILES = new Map([
  ['@querytap/instrumentation', /^(dist|src)\b/],
  ['@querytap/analyzer', /^dist.instrumentation\b/],
  ['querytap', /^(analyzer.dist.)?instrumentation.dist\b/],
]);

const byPackage = new Map<string, KnownCode>();
const strays = new Map<RegExp, KnownCode>();
const reloadedScripts: RegExp[] = [];

export function addFrames({ role, packages, straySources, reloaded }: Frames, orm: string | null = null): void {
  const code = orm ? { role, orm } : { role };
  for (const name of packages) byPackage.set(name, code);
  if (straySources) strays.set(straySources, code);
  if (reloaded) reloadedScripts.push(reloaded);
}

// These packages have no integration. One that declares a package later takes it over.
addFrames({ role: 'dispatcher', packages: ['connect', '@nestjs/core'] });
addFrames({ role: 'runtime', packages: ['@opentelemetry/', '@sentry/', 'dd-trace', 'newrelic', 'elastic-apm-node'] });
addFrames({ role: 'runtime', packages: ['tslib', '@babel/runtime', '@swc/helpers', 'regenerator-runtime', 'core-js'] });
addFrames({ role: 'runtime', packages: ['lodash', 'bluebird', 'cls-hooked'] });

export function mayBeReloaded(file: string): boolean {
  return reloadedScripts.some((pattern) => pattern.test(file));
}

export function knownCode(file: string): KnownCode | undefined {
  const found = packageOf(file);
  if (!found) return undefined;
  const { name, folder } = found;
  if (OWN_FILES.get(name)?.test(relative(folder, file))) return { role: 'querytap' };
  // An app may well have a library's name, such as `router`, so the name alone does not count.
  if (!folder.includes('node_modules') && !isCopiedPackage(name)) return undefined;
  return byPackage.get(name) ?? byPackage.get(name.slice(0, name.indexOf('/') + 1));
}

/** Finds the library behind a file that a source map names but that is not on disk. The longest match wins. */
export function strayCode(source: string): KnownCode | undefined {
  const path = source.replaceAll('\\', '/');
  const matches = [...strays].map(([pattern, code]) => ({ code, length: pattern.exec(path)?.[0].length ?? 0 }));
  const code = matches.filter(({ length }) => length > 0).sort((a, b) => b.length - a.length)[0]?.code;
  return code && !existsSync(source) ? code : undefined;
}
