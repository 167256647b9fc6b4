// Each function takes every part that an integration of its kind can have, so that a forgotten part does not compile.
import type { LibraryName } from '#core/model/library-name.js';
import type { Frames } from '../origin/roles.js';
import type { Integration } from '../patching/integration.js';
import { registry } from '../patching/registry.js';

type Parts<Key extends keyof Integration> = Pick<Integration, 'name' | 'versions' | 'oldestPatched' | Key>;
type LibraryParts<Key extends keyof Integration> = Parts<'targets' | 'recognizes' | 'bundle' | Key> &
  Pick<Frames, 'packages' | 'straySources'>;
type Patches = Pick<Integration, 'patch' | 'replace'>;

const NONE = {
  production: true,
  orm: null,
  frames: null,
  targets: [],
  recognizes: () => false,
  patch: () => {},
  bindings: [],
  external: [],
  bundle: null,
  routes: null,
  rows: null,
  relations: null,
  models: null,
  isHousekeeping: null,
} satisfies Partial<Integration>;

/**
 * Builds the parts that drivers and ORMs share. Their frames are never origins, and their packages stay out of bundles.
 */
function library({ packages, straySources, ...parts }: LibraryParts<never>): Omit<Integration, 'kind' | 'why'> {
  const external = Object.keys(parts.versions).filter((name) => name !== 'node');
  return { ...NONE, ...parts, external, frames: { role: 'library', packages, straySources } };
}

declare const jest: unknown;

/**
 * Declares a driver. `load` gives the patches, and runs only once the app has loaded the driver. `orm` is for one with
 * its own query API.
 */
export function defineDriver<Orm extends LibraryName | null>(
  driver: LibraryParts<'builtin'> & Partial<Pick<Integration, 'bindings'>> & { readonly orm: Orm; load(): Patches },
): Integration & { readonly orm: Orm } {
  // After `jest.resetModules()`, a late `require` would make a second copy of this package, which nobody observes.
  const early = typeof jest === 'undefined' ? undefined : driver.load();
  return {
    ...library(driver),
    kind: 'driver',
    why: 'Records queries',
    orm: driver.orm,
    patch(exports, patcher) {
      (early ?? driver.load()).patch(exports, patcher);
      registry.isDriverPatched = true;
    },
    replace(original, patcher, exports) {
      registry.isDriverPatched = true;
      return (early ?? driver.load()).replace?.(original, patcher, exports) ?? original;
    },
  };
}

/** Declares an ORM or a query builder. `name` is the name under which core keeps its advice. */
export function defineOrm<Name extends LibraryName>(
  orm: LibraryParts<'bindings' | 'rows' | 'relations' | 'models' | 'clientField' | 'copiedAs' | 'onTarget'> &
    Patches & { readonly name: Name },
): Integration & { readonly orm: Name } {
  return { ...library(orm), kind: 'orm', why: "Finds the app's line for each query", orm: orm.name };
}

export function defineFramework(
  framework: Parts<'why' | 'frames' | 'bindings' | 'external' | 'bundle' | 'routes'> &
    Partial<Pick<Integration, 'targets' | 'patch'>>,
): Integration {
  return { ...NONE, ...framework, kind: 'framework' };
}

export function defineJobRunner(runner: Parts<'bindings' | 'external' | 'isHousekeeping'>): Integration {
  return { ...NONE, ...runner, kind: 'jobs', why: 'Makes each job a request with a name' };
}

/**
 * Declares a test runner. Its frames are skipped as a library's are, since a spy can stand between two of the app's.
 */
export function defineTestRunner({
  packages,
  ...runner
}: Parts<never> &
  Pick<Frames, 'packages'> &
  Partial<Patches & Pick<Integration, 'targets' | 'bindings'>>): Integration {
  const frames: Frames = { role: 'library', packages };
  return { ...NONE, ...runner, frames, kind: 'tests', why: 'Makes each test a request with a name', production: false };
}

/** Declares a tool, which is patched by its bindings or by its exports, and has no other part. */
export function defineTool(
  tool: Parts<'why' | 'production' | 'bindings'> | Parts<'why' | 'production' | 'targets' | 'patch'>,
): Integration {
  return { ...NONE, ...tool, kind: 'tool' };
}
