// Counts the traces that the screen found innocent. ClickHouse has summed the spans that count alike, and the lexer
// reads one span of each group to say what all of them are.
import { BoundedCache, type Judgement } from '#core/index.js';
import { addQueries, addRuns, addVisits, type StatementRuns } from '#core/judge/traffic.js';
import { type SpanShape, shapeOf } from '#core/spans/span-shape.js';
import { statementOf } from '#core/spans/to-query.js';
import type { Store } from '../store/store.js';
import { Pacer } from '../support/pacer.js';
import { inMinutes, queryShards, rangeOfMinutes, type TimeRange } from './rows.js';
import { type DetailedGroup, type Screening, type SpanGroup, type Suspect, screen } from './screen.js';

interface Sample {
  readonly shape: SpanShape;
  /** It holds only what is summed, as a minute can have very many samples. */
  readonly statement: StatementRuns['statement'] | null;
}

interface ReadGroup {
  readonly group: SpanGroup | DetailedGroup;
  readonly sample: Sample & { readonly request: SpanShape | undefined };
}

const MAX_SAMPLES = 50_000;
const MAX_NOT_QUERIES = 5000;

/** A group's key is a hash of everything that is read from its sample, so all stores can share this cache. */
const samples = new BoundedCache<number, Sample>(MAX_SAMPLES);
const notQueries = new Set<number>();

/** Screens the range, and finds out what each group of innocent spans is. */
export async function screenAndRead(
  store: Store,
  range: TimeRange,
  { detailed, ...screening }: Pick<Screening, 'thresholds' | 'strays'> & { readonly detailed: boolean },
): Promise<{ suspects: readonly Suspect[]; innocent: ReadGroup[] }> {
  if (notQueries.size > MAX_NOT_QUERIES) notQueries.clear();
  for (let isRetry = false; ; isRetry = true) {
    const listed = new Set(notQueries);
    const { suspects, innocent } = await screen(store, range, {
      ...screening,
      notQueries: detailed ? [...listed] : undefined,
    });
    const known = await samplesOf(store, innocent);
    // ClickHouse counts each request's queries, and can leave out only the spans that it has been told are none.
    const miscounted = innocent.filter(
      (group) => 'holdsSql' in group && group.holdsSql && !known.get(group.key)?.statement && !listed.has(group.key),
    );
    for (const { key } of miscounted) notQueries.add(key);
    if (miscounted.length > 0 && !isRetry) continue;
    const read = innocent.flatMap((group): ReadGroup | [] => {
      const sample = known.get(group.key);
      const request = 'endpoint' in group ? known.get(group.endpoint)?.shape : undefined;
      // Retention may have taken the spans since they were summed.
      return sample ? { group, sample: { ...sample, request } } : [];
    });
    // The groups of one endpoint come together, so that it is not folded when only some of them are added.
    const endpointOf = ({ group }: ReadGroup): number => ('endpoint' in group ? group.endpoint : 0);
    return { suspects, innocent: read.sort((a, b) => endpointOf(a) - endpointOf(b)) };
  }
}

export function addGroup(
  judgement: Judgement,
  group: ReadGroup['group'],
  { shape, statement, request }: ReadGroup['sample'],
): void {
  const { spans, firstInTrace, firstInService, busyUs, weight } = group;
  judgement.addShape(shape, spans);
  judgement.addTotals(null, { traces: firstInTrace }, weight);
  judgement.addTotals(
    shape.service,
    { traces: firstInService, ...(statement && { queries: spans, queryUs: busyUs }) },
    weight,
  );
  if (!('slice' in group)) return;

  const { sum, least, most, rows, bytes, mostQueries, withoutQueries } = group;
  const buckets = group.buckets[0].map((bucket, at) => [bucket, group.buckets[1][at] ?? 0] as const);
  const durations = { count: spans, sum, least, most, buckets };
  const at = { service: shape.service, endpoint: request?.name ?? null, weight, ...request?.testing };
  if (group.key === group.endpoint)
    addVisits(judgement.endpoints, at, { durations, mostQueries, withoutQueries, failed: 0 });
  if (!statement) return;
  const { system, origin, version } = shape;
  const runs = { statement, system, origin, version, durations, rows: rows < 0 ? null : rows, bytes: bytes || null };
  if (request) addQueries(judgement.endpoints, at, runs, busyUs);
  if (judgement.sections.includes('statements')) addRuns(judgement.statements, at, runs, weight);
}

/** One span of each group. */
async function samplesOf(store: Store, groups: readonly SpanGroup[]): Promise<Map<number, Sample>> {
  const known = new Map<number, Sample>();
  const unknown = new Map<number, SpanGroup['sample']>();
  for (const { key, sample: place } of groups) {
    const sample = samples.get(key);
    if (sample) known.set(key, sample);
    else unknown.set(key, place);
  }
  if (unknown.size === 0) return known;
  const minutes = Array.from(unknown.values(), ([minute]) => minute).sort((a, b) => a - b);
  const found = await queryShards<{ key: number; shapeText: string; text: string }>(
    store,
    {
      // An innocent trace is shorter than an hour.
      ranges: { read: rangeOfMinutes(minutes[0] ?? 0, (minutes.at(-1) ?? 0) + 60) },
      params: { keys: [...unknown.keys()], traces: [...new Set(Array.from(unknown.values(), ([, trace]) => trace))] },
    },
    (rows) => `
      SELECT SumKey AS key, Shape AS shapeText, Text AS text
      FROM ${rows}
      WHERE ${inMinutes('read')} AND TraceKey IN {traces: Array(UInt64)} AND SumKey IN {keys: Array(UInt64)}
      LIMIT 1 BY SumKey`,
  );
  const pacer = new Pacer();
  for (const { key, shapeText, text } of found) {
    if (pacer.isDue) await pacer.pause();
    const shape = shapeOf(shapeText);
    const read = statementOf({ shape, text });
    const sample = {
      shape,
      statement: read && { text: read.text, fingerprint: read.fingerprint, structure: read.structure },
    };
    known.set(key, sample);
    samples.set(key, sample);
  }
  return known;
}
