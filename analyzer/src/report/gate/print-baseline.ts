// A baseline is a report without all that could differ between two runs of the same code: times, trace ids, line
// numbers, sizes and the order of things. It has one line for each fact, so that a review can read its changes.
import { shortened } from '#core/rules/support/wording.js';
import { terminalSafe } from '#core/views/text/terminal.js';
import { placesCutShort } from '../compare/failures.js';
import { some } from '../compare/names.js';
import { lostSpans, type Place, type RecordedFinding, type RecordedRun, restsOnTime } from '../compare/recorded-run.js';
import { describeSubject } from '../compare/work-changes.js';
import { withoutControls } from '../formats/json.js';

/** Why the run would make a baseline that lacks findings, if it would. `known` is the baseline that it would replace. */
export function whyNoBaseline(run: RecordedRun, known?: RecordedRun): string | undefined {
  if (run.commandFailed) return 'the command failed';
  if (!run.endpoints) return 'an earlier release wrote the report';
  if (run.summary?.queries === 0) return 'the run had no queries';
  if (lostSpans(run)) return 'spans were lost';
  const names = new Set(known && placesCutShort(known, run).map(describeSubject));
  if (names.size === 0) return undefined;
  return `requests now fail where it has findings (${terminalSafe(some([...names]))}). If they are meant to fail, delete the file first`;
}

/** Prints a baseline. Findings that rest on time alone are left out, unless `withTimed` asks for them. */
export function printBaseline(
  { findings, endpoints = [], tests = [], unrecorded = [] }: RecordedRun,
  withTimed = false,
): string {
  const baseline = {
    version: 1,
    findings: sorted(findings.filter((finding) => withTimed || !restsOnTime(finding)).map(keptOf), (finding) => [
      finding.loop ?? finding.origin,
      finding.id,
    ]),
    endpoints: sorted(
      endpoints
        .filter(({ test }) => !test)
        .map(({ service, endpoint, requests, failed, queries, estimated, statements }) => ({
          service,
          endpoint,
          requests,
          failed,
          queries,
          estimated: estimated && {
            requests: estimated.requests,
            queries: estimated.queries,
            sampleSize: estimated.sampleSize,
          },
          statements:
            statements &&
            sorted(
              statements.map((each) => ({
                statement: each.statement,
                fingerprint: each.fingerprint,
                origin: withoutLine(each.origin),
                queries: each.queries,
                estimated: each.estimated,
              })),
            ),
        })),
    ),
    tests: sorted(
      tests.map(({ service, file, name, requests, failed, queries }) => ({
        service,
        file,
        name,
        requests,
        failed,
        queries,
      })),
    ),
    unrecorded: sorted(unrecorded.map(({ code, subject }) => ({ code, subject }))),
  };
  return `${withoutControls(layOut(baseline, ''))}\n`;
}

function keptOf({ id, rule, service, fingerprint, origin, loop, statements = [], counts }: RecordedFinding) {
  const [leading, ...others] = statements.map((each) => ({ statement: shortened(each.statement ?? ''), id: each.id }));
  return {
    id,
    rule,
    service,
    fingerprint,
    origin: withoutLine(origin),
    loop: withoutLine(loop),
    statements: leading ? [leading, ...sorted(others)] : [],
    counts: counts && {
      severity: counts.severity,
      occurrences: sorted(
        counts.occurrences.map(({ endpoint, test, requests, queries, minTurns, maxTurns, estimated }) => ({
          endpoint,
          test: test && { file: test.file, name: test.name },
          ...{ requests, queries, minTurns, maxTurns, estimated },
        })),
      ),
      callers: counts.callers,
      scan: counts.scan,
      unread: counts.unread,
    },
  };
}

function withoutLine(place: Place | null | undefined): Place | null {
  return place ? { file: place.file, function: place.function } : null;
}

/** Sorts by code units, because the order of a locale differs between machines. */
function sorted<Item>(items: readonly Item[], keyOf: (item: Item) => unknown = (item) => item): Item[] {
  return items
    .map((item) => ({ item, key: JSON.stringify(keyOf(item)) }))
    .sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key))
    .map(({ item }) => item);
}

/** Formats JSON. Each item of a list gets a line, and an object that holds no list stays on one. */
function layOut(value: unknown, indent: string): string {
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const inner = `${indent}  `;
  const block = (lines: string[]): string =>
    lines.length > 0 ? `\n${inner}${lines.join(`,\n${inner}`)}\n${indent}` : '';
  if (Array.isArray(value)) return `[${block(value.map((item) => layOut(item, inner)))}]`;
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(([key, field]) => `"${key}": ${layOut(field, inner)}`);
  return fields.some((field) => field.includes('\n')) ? `{${block(fields)}}` : `{ ${fields.join(', ')} }`;
}
