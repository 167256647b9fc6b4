// Module hooks cannot see the modules inside a bundle. They do see its text before it runs, which tells what it holds.
import { readFileSync, statSync } from 'node:fs';
import { hasSourceMap, noteOpaqueBundle } from '../origin/source/built-files.js';
import { applyPatch, isSkipped } from '../support/patches.js';
import { guarded } from '../support/warn.js';
import type { Integration } from './integration.js';
import { patchPackage } from './loaded-packages.js';
import { patchLibrary } from './patch-module.js';
import { type Exports, Patcher } from './patcher.js';
import { registry } from './registry.js';
import { CLASS_LISTENER, MIN_DRIVER_LENGTH, withClassHandovers } from './source-edits.js';
import { noteBundledDriver, UNRECORDED_MARKS } from './unrecorded-drivers.js';

/** A file that is longer than this is not searched for bundled libraries. */
const MAX_BUNDLE_BYTES = 64 * 1024 * 1024;
const OWN_MARKS = [/Symbol\.for\(["'`]querytap\.instrumen[t]["'`]\)/, /querytap\.bindin[g]/];

/** Takes any file that is not an installed package's, and gives the source that is to run. */
export function prepareBundle(file: string, source: string): string {
  const builder = registry.integrations.find(({ bundle }) => bundle?.output?.test(file));
  builder?.bundle?.onOutput?.(source);
  const isBundle = builder !== undefined || holdsDriver(source);
  if (isBundle && !hasSourceMap(file, source)) noteOpaqueBundle(file);
  for (const [name, marks] of Object.entries(UNRECORDED_MARKS)) {
    if (!registry.byPackage.has(name) && holds(source, marks)) noteBundledDriver(name);
  }
  for (const integration of registry.integrations) {
    if (holds(source, integration.bundle?.marks, integration.kind === 'driver')) intercept(integration);
  }
  // This runs for each of the app's files, and most of them declare no static field.
  if (!source.includes('static')) return source;
  const edited = withClassHandovers(wantedClassNames(), source);
  if (edited !== source) listenForClasses();
  return edited;
}

/** Says whether the source holds code whose frames would be taken for the app's. Our own would mislead as a driver's do. */
export function holdsDriver(source: string): boolean {
  const drivers = registry.integrations.filter(({ kind, bundle }) => kind === 'driver' && bundle?.intercept);
  return holds(source, OWN_MARKS) || drivers.some(({ bundle }) => holds(source, bundle?.marks));
}

/**
 * Whether the source matches all of a library's patterns. A short file cannot hold a driver, but it can be a chunk with
 * a framework's code.
 */
function holds(source: string, marks: readonly RegExp[] | undefined, isDriver = true): boolean {
  if (!marks || (isDriver && source.length < MIN_DRIVER_LENGTH)) return false;
  return marks.every((mark) => mark.test(source));
}

/** Returns the text of a file that may be a bundle, or an empty string if it is gone or too large. */
export function readBundle(file: string): string {
  const size = statSync(file, { throwIfNoEntry: false })?.size;
  return size === undefined || size > MAX_BUNDLE_BYTES ? '' : readFileSync(file, 'utf8');
}

/** A driver that cannot be intercepted goes unrecorded, and a notice says so. */
function intercept(integration: Integration): void {
  const { name, kind, bundle } = integration;
  const addSetters = (): void => bundle?.intercept?.(patchIfRecognized(integration));
  if (bundle?.intercept && isSkipped(name)) patchPackage(integration, undefined, addSetters);
  else if (!(bundle?.intercept && applyPatch('bundle-setters', addSetters)) && kind === 'driver')
    noteBundledDriver(name);
}

/** Calls `assigned` with each object whose constructor assigns `field`. Minifiers keep the names of properties. */
export function onAssign(prototype: object, field: string, assigned: (instance: Exports) => void): void {
  new Patcher('a bundle').onAssign(prototype, field, (instance) => guarded(() => assigned(instance as Exports)));
}

function patchIfRecognized(integration: Integration): (exports: Exports) => void {
  return (exports) => {
    if (integration.recognizes(exports)) patchLibrary(integration, exports);
  };
}

function namedClasses(): { readonly name: string; readonly owner: Integration }[] {
  return registry.integrations.flatMap((owner) => owner.bundle?.classNames?.map((name) => ({ name, owner })) ?? []);
}

/**
 * The names of the classes to intercept. A class whose integration is left out stays in the list as null, so that the
 * others keep their indexes.
 */
export function wantedClassNames(): (string | null)[] {
  return namedClasses().map(({ name, owner }) => (isSkipped(owner.name) ? null : name));
}

export function listenForClasses(): void {
  const value = (declared: unknown, index: number): string | undefined => {
    const { name, owner } = namedClasses()[index] ?? {};
    if (name && owner) guarded(() => owner.bundle?.onClass?.(name, declared, patchIfRecognized(owner)));
    return name;
  };
  Object.defineProperty(globalThis, CLASS_LISTENER, { value, configurable: true });
}
