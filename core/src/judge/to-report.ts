import type { NoticeKey } from '../model/notices.js';
import type { Report } from '../model/report.js';
import { Tally } from '../model/tally.js';
import { finish } from '../support/generators.js';
import { type ConcludeOptions, type Conclusion, concluding } from './conclude.js';
import { countsOf } from './finding-counts.js';
import { type Judgement, REPORT_SECTIONS, type Section } from './judgement.js';
import { workIn } from './work.js';

/** A trace belongs to the window in which it starts. `to` is not part of the window. */
export interface TimeWindow {
  readonly from: Date;
  readonly to: Date;
}

/** When a finding was seen within a window, in ISO times. */
export interface Sighting {
  readonly firstSeen: string;
  readonly lastSeen: string;
  /** The `service.version` when it was first seen. */
  readonly version: string | null;
}

export interface Reported extends Pick<Conclusion, 'parts'> {
  readonly report: Report;
  /** The sightings, by finding id. */
  readonly sightings: ReadonlyMap<string, Sighting>;
}

export interface ToReportOptions extends ConcludeOptions {
  /** Adds what a comparison with another report needs. The judgement must have the section `endpoints`. */
  readonly comparable?: boolean | undefined;
}

/** The sections of a judgement that such a report is made from. */
export function sectionsFor({ comparable }: Pick<ToReportOptions, 'comparable'>): readonly Section[] {
  return comparable ? [...REPORT_SECTIONS, 'endpoints'] : REPORT_SECTIONS;
}

/** The codes of the notices that mean that queries ran and are not in the report. */
const UNRECORDED = new Set([
  'bundled-driver',
  'clock-ahead',
  'lost-spans',
  'many-findings',
  'other-runtime',
  'replica-behind',
  'shard-behind',
  'skipped-patch',
  'unrecorded-driver',
  'unrecorded-version',
  'unusable-span',
  'vm-pool',
]);

export function toReport(judgement: Judgement, window: TimeWindow, options: ToReportOptions): Reported {
  return finish(reporting(judgement, window, options));
}

/** Does what `toReport` does, and yields wherever it may be paused. */
export function* reporting(
  judgement: Judgement,
  { from, to }: TimeWindow,
  options: ToReportOptions,
): Generator<void, Reported> {
  const { findings, ignored, parts } = yield* concluding(judgement, {
    ...options,
    serves: (service) => judgement.serves(service),
  });
  let sightings: Reported['sightings'] | undefined;
  yield;
  return {
    report: {
      version: 1,
      window: { from: from.toISOString(), to: to.toISOString() },
      summary: judgement.summary(options.service),
      findings,
      ignored,
      notices: judgement.notices(options.service),
      ...(options.comparable && {
        findings: findings.map((finding) => ({ ...finding, counts: countsOf(finding, parts.get(finding.id) ?? []) })),
        ...workIn(judgement.endpoints.all().filter(({ key }) => !options.service || key.service === options.service)),
        unrecorded: unrecordedIn(judgement, options.service),
      }),
    },
    parts,
    get sightings() {
      sightings ??= new Map([...parts].map(([id, own]) => [id, sightingOf(own.map(({ tally }) => tally))]));
      return sightings;
    },
  };
}

function unrecordedIn({ totals }: Judgement, service: string | undefined): NoticeKey[] {
  return Tally.merge(totals.all().flatMap(({ key, tally }) => (!service || key === service ? tally : [])))
    .counted<NoticeKey>('notices')
    .flatMap(({ item }) => (UNRECORDED.has(item.code) ? item : []));
}

function sightingOf(parts: readonly Tally[]): Sighting {
  const tally = parts.length === 1 ? (parts[0] as Tally) : Tally.merge(parts);
  return {
    firstSeen: new Date(-tally.most('first')).toISOString(),
    lastSeen: new Date(tally.most('last')).toISOString(),
    version: tally.ranked<string | null>('first')[0]?.item ?? null,
  };
}
