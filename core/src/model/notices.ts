import { formatCount } from '../support/numbers.js';
import { MAX_ENDPOINTS, MAX_FINDINGS, MAX_STATEMENTS, OTHER_ENDPOINTS, OTHER_STATEMENTS } from './name-limits.js';
import type { Notice } from './report.js';
import { describeUnplanned } from './unplanned.js';

/** What a notice is about. Spans name one with the attributes `querytap.notice` and `querytap.notice.subject`. */
export interface NoticeKey {
  readonly code: string;
  readonly subject: string;
}

/** Marks a bare span that stands in for one that could not be read. The subject is the reason. */
export const UNUSABLE_SPAN = 'unusable-span';

/** The subject of the `unrecorded-driver` notice for a Prisma client whose queries are not sent from JavaScript. */
export const PRISMA_ENGINE = 'prisma-query-engine';

/** The subject of a `bundled-driver` notice about Neon's function for HTTP, which `instrument()` cannot patch. */
export const NEON_FUNCTION = 'neon-http';

/** The codes that the instrumentation sends. */
export type NoticeCode =
  | 'inferred-line'
  | 'large-source'
  | 'long-statement'
  | 'lost-spans'
  | 'bundled-driver'
  | 'lost-line'
  | 'missing-source-map'
  | 'other-runtime'
  | 'skipped-patch'
  | 'too-many-trips'
  | 'unplanned'
  | 'unrecorded-version'
  | 'untested-version'
  | 'unrecorded-driver'
  | 'vm-pool';

/** Each code's message says what could not be seen, why, and what to do. */
const MESSAGES = new Map<string, (subject: string, count: number) => string>([
  [
    'bundled-driver',
    (driver) =>
      driver === NEON_FUNCTION
        ? "The queries of Neon's `neon()` went unrecorded, because that driver is inside a bundle or was loaded before querytap. Leave it out of the bundle as an external package, and load querytap first."
        : `The queries of ${driver} went unrecorded, because that driver is inside a bundle. Leave it out of the bundle as an external package, or pass it to \`instrument()\` before its first query.`,
  ],
  [
    'unrecorded-driver',
    (driver) =>
      driver === PRISMA_ENGINE
        ? `The app loads ${driver}: its Prisma client leaves queries to the Rust engine of versions before 7, or to Accelerate. querytap does not see those queries, or behind a driver adapter sees them without their line and request. Upgrade to Prisma 7, or in 6.19 set \`engineType = "client"\`, and give the client a driver adapter. If those queries do not matter, set \`QUERYTAP_IGNORE_DRIVERS=${driver}\`.`
        : `The app loads ${driver}, a driver that querytap does not record, so its queries are judged only if other OpenTelemetry instrumentation traces them. Add that, or use a driver that querytap records. If those queries do not matter, set \`QUERYTAP_IGNORE_DRIVERS=${driver}\`.`,
  ],
  [
    'unrecorded-version',
    (driver) =>
      `The app loads ${driver}, and querytap cannot record some or all queries of that version. Install a version that its manual lists in versions.md. If those queries do not matter, set \`QUERYTAP_IGNORE_DRIVERS=${driver.split(' ')[0]}\`.`,
  ],
  [
    'untested-version',
    (library) =>
      `The app loads ${library}, a version that querytap is not tested with, so queries may be missing, or lack their line or their request's name. Its manual lists the known versions in versions.md. If the report looks right, \`QUERYTAP_IGNORE_DRIVERS=${library.split(' ')[0]}\` hides this notice.`,
  ],
  [
    'skipped-patch',
    (patch) =>
      `Queries may have gone unrecorded, because \`QUERYTAP_SKIP_PATCHES\` or \`skipPatches\` leaves out the patch ${patch}. Take it off that list. If those queries do not matter, set \`QUERYTAP_IGNORE_DRIVERS=${patch}\`.`,
  ],
  [
    'missing-source-map',
    (file, count) =>
      `${formatCount(count, 'query')} could not be traced to a line of your source, because ${file || 'the code'} is a bundle or a compiler's output and has no source map. Build it with source maps, and keep them beside it.`,
  ],
  [
    'lost-line',
    (_, count) =>
      `${formatCount(count, 'query')} had no line, because none of the app's code was on the stack when the driver was called. The library in between is bundled, or querytap does not follow it or its version. Leave it out of the bundle, pass it to \`instrument()\`, or install a version that the manual lists in versions.md.`,
  ],
  [
    'large-source',
    (file) =>
      `${file || 'A script'} or its source map is too large to read inside the app, or changed while the app ran. So some queries or loops have no line. Split the file, or leave libraries out of the bundle.`,
  ],
  [
    'inferred-line',
    (place) =>
      `The line ${place} is inferred for a slow or large query that took no stack under \`QUERYTAP_BUDGET\`. Other requests of its endpoint send the same statement from there. If a second line sends it too, that one may be at fault.`,
  ],
  [
    'too-many-trips',
    () =>
      'Under `QUERYTAP_BUDGET`, more requests tripped for a new cause than a process records, which is 10 a second. A fault may be missing until it happens again.',
  ],
  [
    'long-statement',
    (_, count) =>
      `${formatCount(count, 'statement')} ${count === 1 ? 'was' : 'were'} too large to read whole, in SQL or in values. Such a statement never counts as a duplicate, and a loop of them may go unreported.`,
  ],
  [
    'lost-spans',
    (reason, count) =>
      `${formatCount(count, 'span')} never left the app, because ${reason}. Queries among them are missing from this report.`,
  ],
  [
    'other-runtime',
    (runtime) =>
      `Part of the command ran on ${runtime}, where querytap records no queries. Run the app with Node, or have it export OpenTelemetry spans of its own.`,
  ],
  [
    'unplanned',
    (why, count) =>
      `${formatCount(count, 'statement')} could not be checked for missing indexes, because ${describeUnplanned(why)}.`,
  ],
  [
    'vm-pool',
    () =>
      'Vitest ran tests in its `vmThreads` or `vmForks` pool, where querytap sees no tests, and no driver unless it is passed to `instrument()`. Run Vitest with `--pool=threads` or `--pool=forks`. If those queries do not matter, set `QUERYTAP_IGNORE_DRIVERS=vitest`.',
  ],
  [
    UNUSABLE_SPAN,
    (reason, count) =>
      `${formatCount(count, 'span')} could not be used, because ${count === 1 ? '' : 'in each case '}${reason}. Queries among them are missing from this report. Check the program that wrote the file.`,
  ],
  [
    'shard-behind',
    () =>
      'Some stored spans were still on their way from one ClickHouse shard to another, and may be missing from this report. That is usual after a shard was down. If it lasts, look at `system.distribution_queue`.',
  ],
  [
    'replica-behind',
    () =>
      'A replica of ClickHouse has yet to fetch some stored spans, so they may be missing from this report. That is usual after a replica was down. If it lasts, look at `system.replicas`.',
  ],
  [
    'late-spans',
    (_, count) =>
      `${formatCount(count, 'span')} arrived after the scheduled report on ${count === 1 ? 'its' : 'their'} time, and so ${count === 1 ? 'is' : 'are'} in none. Check whether the sender's clock is behind, or raise \`--grace\`. The dashboard includes such spans.`,
  ],
  [
    'clock-ahead',
    (sender, count) =>
      `${formatCount(count, 'span')} ${count === 1 ? 'is' : 'are'} dated in the future (${sender}), and so not in this report. Check the clock and the time zone of the sender, and of the machine that runs querytap. A report on all time includes such spans.`,
  ],
  [
    'many-endpoints',
    () =>
      `There were too many endpoints to tell apart. Those beyond the busiest ${formatCount(MAX_ENDPOINTS)} are counted together, as \`${OTHER_ENDPOINTS}\`. If their names hold ids or unknown paths, give the requests' spans an \`http.route\`.`,
  ],
  [
    'many-statements',
    () =>
      `There were too many statements to tell apart. Those beyond the ${formatCount(MAX_STATEMENTS)} that took the most time are counted together, as \`${OTHER_STATEMENTS}\`. A filter or a shorter window shows more of them.`,
  ],
  [
    'many-findings',
    (_, count) =>
      `There were too many findings to list. Those beyond the ${formatCount(MAX_FINDINGS)} that waste the most time are left out, with their ${formatCount(count, 'query')}. A filter or a shorter window shows more of them.`,
  ],
  [
    'huge-trace',
    (_, count) =>
      `${formatCount(count, 'trace')} had too many spans to judge at once, and ${count === 1 ? 'was' : 'were'} judged in parts. A loop that crosses parts counts as several. Give each job or request a trace of its own.`,
  ],
]);

export function toNotice({ code, subject }: NoticeKey, count: number): Notice {
  const unknown = `The instrumentation noted ${subject ? `${code} (${subject})` : code}, which this version of querytap does not know. Upgrade it to read more.`;
  return { code, message: MESSAGES.get(code)?.(subject, count) ?? unknown };
}
