import { readManifest } from '../origin/packages.js';
import type { VersionRange } from '../support/patches.js';

const VERSION = /^v?(\d{1,9}\.\d{1,9}\.\d{1,9})(-[\w.-]{1,60})?(\+[\w.-]{1,60})?$/;

/** Returns the version of the package in a folder, or undefined if it cannot be read or is not a version. */
export function versionAt(folder: string): string | undefined {
  const version = readManifest(folder)?.version;
  return typeof version === 'string' && VERSION.test(version) ? version : undefined;
}

/** Compares two versions. A prerelease comes before its release, so `3.0.0-beta.1` is before `3`. */
export function isBefore(version: string, bound: string): boolean {
  const [, release = '', prerelease] = VERSION.exec(version) ?? [];
  const [, oldest = `${bound}.0.0`, first] = VERSION.exec(bound) ?? [];
  const order = compare(release, oldest, 3);
  if (order !== 0 || prerelease === undefined) return order < 0;
  return first === undefined || prerelease.localeCompare(first, 'en', { numeric: true }) < 0;
}

/**
 * Whether a version lies in a range. A prerelease of the next major version does not, since it has that version's
 * changes.
 */
export function isWithin(version: string, [oldest, newest]: VersionRange): boolean {
  const [, release = ''] = VERSION.exec(version) ?? [];
  return !isBefore(version, oldest) && compare(release, newest, newest.split('.').length) <= 0;
}

/** Compares the first `parts` numbers of two versions. */
function compare(a: string, b: string, parts: number): number {
  const others = b.split('.');
  const differences = a.split('.', parts).map((part, at) => Number(part) - Number(others[at]));
  return differences.find(Boolean) ?? 0;
}
