// A line's number holds only for the version of the app that it was seen in, and a window may span several versions.
import { groupByKey } from '../support/collections.js';
import { formatPlace, type Origin } from './origin.js';
import type { Tally } from './tally.js';

/** Some lines that were seen in one version of a service. */
export interface VersionLines {
  /** The `service.version`. */
  readonly version: string;
  /** Each line is written as `file:line`. */
  readonly lines: readonly string[];
}

type Place = Origin | null | undefined;

const MAX_LINES = 50;

export function noteVersion(
  tally: Tally,
  version: string | null | undefined,
  places: readonly Place[],
  runs: number,
): void {
  if (!version) return;
  const lines = [...new Set(places.flatMap((place) => (place ? formatPlace(place) : [])))];
  if (lines.length > 0) tally.count('versions', { version, lines }, runs);
}

/** Lists each line once, under the version in which it ran most often. */
export function versionsIn(tally: Tally): { readonly versions?: readonly VersionLines[] } {
  const versionByLine = new Map<string, string>();
  for (const { item } of tally.counted<VersionLines>('versions')) {
    for (const line of item.lines) if (!versionByLine.has(line)) versionByLine.set(line, item.version);
  }
  const grouped = groupByKey([...versionByLine].slice(0, MAX_LINES), ([, version]) => version);
  const versions = Array.from(grouped, ([version, own]) => ({ version, lines: own.map(([line]) => line) }));
  return versions.length > 0 ? { versions } : {};
}

export function versionOf(place: Origin, versions: readonly VersionLines[] = []): string | undefined {
  const line = formatPlace(place);
  return versions.find(({ lines }) => lines.includes(line))?.version;
}

/** Keeps only the version of one line. */
export function versionsAt(place: Place, versions?: readonly VersionLines[]): ReturnType<typeof versionsIn> {
  const version = place && versionOf(place, versions);
  return version ? { versions: [{ version, lines: [formatPlace(place)] }] } : {};
}
