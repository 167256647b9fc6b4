import type { Finding, Measurement, ResultEvidence, TimeSplit } from '../findings/finding.js';
import { formatBytes, formatCount, formatMs, formatShare } from '../numbers.js';
import { formatPlace, type Origin, placeBeside } from '../origin.js';

const MAX_QUOTED_SQL = 120;

/** The evidence as plain sentences, for every format. They hold users' text, which the format must escape. */
export function describeEvidence(finding: Measurement): string[] {
  switch (finding.rule) {
    case 'n-plus-one':
      return describeLoop(finding);
    case 'duplicate-query':
      return [
        `${formatCount(finding.evidence.repeats, 'run')} with the same values in one trace, and no write between.`,
      ];
    case 'wide-select':
    case 'large-result':
      return describeResult(finding.evidence);
    case 'row-explosion':
      return [
        `${formatShare(finding.evidence.repeatedShare)} of the cells repeat what an earlier row held.`,
        ...describeResult(finding.evidence),
      ];
    case 'slow-query': {
      const { maxMs, meanMs, time } = finding.evidence;
      const took =
        finding.queries === 1 ? formatMs(maxMs) : `${formatMs(meanMs)} on average, ${formatMs(maxMs)} at most`;
      return [`It took ${took}.`, ...describeTime(time)];
    }
  }
}

/** `38 ms, 76% of the request` */
export function describeWaste({ wastedMs, traces, evidence }: Finding): string {
  const spread = traces > 1 ? ` over ${formatCount(traces, 'trace')}` : '';
  const { requestMs } = evidence;
  if (!requestMs) return formatMs(wastedMs) + spread;
  const share = formatShare(Math.min(wastedMs / requestMs, 1));
  return `${formatMs(wastedMs)}${spread}, ${share} of ${traces > 1 ? 'their time' : 'the request'}`;
}

/** `src/users.ts:42 in listUsers` */
export function describeOrigin(origin: Origin): string {
  return origin.function ? `${formatPlace(origin)} in ${origin.function}` : formatPlace(origin);
}

function describeLoop({ evidence, origin, maxPerTrace, traces, queries }: Measurement<'n-plus-one'>): string[] {
  const { feeder, caller, growth, samples } = evidence;
  const manner = evidence.concurrent ? 'at once' : 'one after another';
  const runs = `${traces > 1 ? 'Up to ' : ''}${formatCount(maxPerTrace, 'run')} in a trace, ${manner}`;
  const values = evidence.values === 'differing' ? ', with differing values' : '';
  const sentences = [`${runs}${values}${traces > 1 ? `; ${formatCount(queries)} in all` : ''}.`];
  if (caller) {
    const from = caller.endpoint ? `${caller.service} (${caller.endpoint})` : caller.service;
    sentences.push(`The loop is in ${from}, which sent ${formatCount(caller.requests, 'request')}.`);
  }
  if (feeder) {
    const place = feeder.origin ? ` at ${placeBeside(feeder.origin, origin)}` : '';
    sentences.push(`Fed by the ${formatCount(feeder.rows, 'row')} of ${shortened(feeder.statement)}${place}.`);
  }
  if (growth === 'fixed') sentences.push('The loop has the same length in every trace.');
  if (growth === 'grows') {
    const lengths = samples.map((sample) => sample.queries);
    const range = lengths.length > 1 ? `, from ${Math.min(...lengths)} to ${Math.max(...lengths)} runs` : '';
    sentences.push(`The loop grows with the data${range}.`);
  }
  return sentences;
}

function describeResult({ rows, bytes, columns, heaviest, time }: ResultEvidence): string[] {
  const shape = [rows !== null && formatCount(rows, 'row'), columns !== null && formatCount(columns, 'column')]
    .filter(Boolean)
    .join(' × ');
  const perRow = bytes !== null && rows !== null && rows > 1 ? `, ${formatBytes(bytes / rows)} a row` : '';
  const size = bytes === null ? 'size not recorded' : formatBytes(bytes) + perRow;
  const sentences = [shape ? `${shape}: ${size}.` : `Result ${size}.`];
  const heavy = heaviest.filter(({ share }) => share >= 0.01);
  if (heavy.length > 0) {
    const listed = heavy.map(({ name, type, share }) => `${name} (${type}) ${formatShare(share)}`);
    sentences.push(`Heaviest: ${listed.join(', ')}.`);
  }
  return [...sentences, ...describeTime(time)];
}

function describeTime(time: TimeSplit | null): string[] {
  if (!time) return [];
  const total = time.waitMs + time.executeMs + time.transferMs + time.ormMs;
  const parts = [
    [time.waitMs, 'waiting for a connection'],
    [time.executeMs, 'executing'],
    [time.transferMs, 'transferring'],
    [time.ormMs, 'building objects'],
  ] as const;
  const shown = parts.filter(([ms]) => ms > total / 100).map(([ms, doing]) => `${formatMs(ms)} ${doing}`);
  return shown.length > 0 ? [`Time: ${shown.join(', ')}.`] : [];
}

function shortened(sql: string): string {
  const line = sql.replace(/\s+/g, ' ');
  if (line.length <= MAX_QUOTED_SQL) return line;
  // The select list is the least telling part.
  const from = line.search(/ from /i);
  const rest = from < 0 ? line : `${line.slice(0, 6)} …${line.slice(from)}`;
  return rest.length <= MAX_QUOTED_SQL ? rest : `${rest.slice(0, MAX_QUOTED_SQL - 1)}…`;
}
