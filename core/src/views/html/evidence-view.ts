import type {
  CommonEvidence,
  Finding,
  NPlusOneEvidence,
  ResultEvidence,
  RuleId,
  TimeSplit,
  WatchedField,
} from '../../model/finding.js';
import { sumOf } from '../../support/collections.js';
import { formatBytes, formatCount, formatMs, formatShare } from '../../support/numbers.js';
import { describeEvidence, TIME_LABELS } from '../evidence.js';
import { type Bar, bars, counted, figure } from './charts.js';
import { exhaustedView, idleView, leakView, outsideView, poolsMadeView } from './connection-views.js';
import { type Content, type Html, html } from './html.js';
import { percent, type Tone } from './parts.js';
import type { PlaceView } from './place-view.js';
import { scanView } from './scan-view.js';

/** The type demands a drawing of each rule. */
const DRAWINGS: { readonly [Rule in RuleId]: (finding: Finding<Rule>, place: PlaceView) => Content } = {
  'n-plus-one': ({ evidence, maxPerTrace }) => loopDrawing(evidence, maxPerTrace),
  'duplicate-query': ({ evidence }) =>
    figure(
      'Runs in one trace',
      bars([counted('With the same values', evidence.repeats, 'high'), counted('Needed', 1, 'good')]),
    ),
  'wide-select': ({ evidence }) => columnBytes(evidence),
  'large-result': ({ evidence }) => columnBytes(evidence),
  'row-explosion': ({ evidence }) => [repeatedCells(evidence.repeatedShare), columnBytes(evidence)],
  'slow-query': slowRuns,
  'missing-index': ({ evidence }) => scanView(evidence),
  'leaked-connection': leakView,
  'idle-transaction': idleView,
  'outside-transaction': outsideView,
  'pool-per-request': poolsMadeView,
  'pool-exhausted': exhaustedView,
};

const MAX_COLUMNS = 20;

/** Renders the evidence as sentences, and then as charts. */
export function evidenceView(finding: Finding, place: PlaceView): Html {
  const { time } = finding.evidence;
  const sentences = describeEvidence(finding, { hasCharts: true });
  const draw = DRAWINGS[finding.rule] as (finding: Finding, place: PlaceView) => Content;
  return html`<ul class="facts">${sentences.map((sentence) => html`<li>${sentence}</li>`)}</ul>
<div class="figures">${draw(finding, place)}${readBytes(finding.evidence)}${time && figure(`Where the time went${finding.estimated ? ', in the recorded traces' : ''}`, timeSplit(time))}</div>`;
}

/** One bar in four parts, with a legend. */
export function timeSplit(time: TimeSplit): Html {
  const msOf = ({ key }: (typeof TIME_LABELS)[number]): number => time[key];
  const total = sumOf(TIME_LABELS, msOf);
  const all = TIME_LABELS.map((part, at) => ({
    ...part,
    ms: msOf(part),
    start: sumOf(TIME_LABELS.slice(0, at), msOf),
  }));
  const parts = all.filter(({ ms }) => ms > 0);
  return html`<svg class="split" aria-hidden="true">${parts.map(
    ({ name, ms, start }) =>
      html`<rect class="${name}" x="${percent(start, total)}" width="${percent(ms, total)}" height="100%"/>`,
  )}</svg><ul class="legend">${parts.map(
    ({ name, label, ms }) => html`<li class="${name}">${label} <b>${formatMs(ms)}</b></li>`,
  )}</ul>`;
}

function repeatedCells(share: number): Html {
  return figure(
    'Cells of the result',
    bars([
      { label: 'Repeats', size: share, value: formatShare(share), tone: 'high' },
      { label: 'New data', size: 1 - share, value: formatShare(1 - share), tone: 'good' },
    ]),
  );
}

function slowRuns({ queries, evidence: { maxMs, meanMs } }: Finding<'slow-query'>): Content {
  const timed = (label: string, ms: number, tone: Tone): Bar => ({ label, size: ms, value: formatMs(ms), tone });
  return (
    queries > 1 &&
    figure('The slow runs', bars([timed('Longest', maxMs, 'high'), timed('On average', meanMs, 'medium')]))
  );
}

function loopDrawing({ feeder, samples }: NPlusOneEvidence, longest: number): Html {
  if (new Set(samples.map(({ feederRows }) => feederRows)).size > 1) {
    return figure('Queries in the loop, against rows of the feeding query', scatter(samples));
  }
  const fed = feeder
    ? [counted(`Rows of the ${feeder.proven ? '' : 'likely '}feeding query`, feeder.rows, 'neutral')]
    : [];
  return figure(
    'In one trace',
    bars([...fed, counted('Queries in the loop', longest, 'high'), counted('Queries needed', 1, 'good')]),
  );
}

function scatter(samples: NPlusOneEvidence['samples']): Html {
  const top = Math.max(...samples.flatMap(({ feederRows, queries }) => [feederRows, queries]));
  const pairs = samples.map(
    ({ feederRows, queries }) => `${formatCount(feederRows, 'row')}: ${formatCount(queries, 'query')}`,
  );
  return html`<svg class="plot" role="img" aria-label="${pairs.join('; ')}">
<line x2="100%" y1="100%" y2="100%"/><line y2="100%"/><line class="guide" x2="100%" y1="100%"/>
<text x="-8" y="4" text-anchor="end">${formatCount(top)}</text><text x="-8" y="100%" text-anchor="end">0</text>
<text x="100%" y="100%" dy="16" text-anchor="end">${formatCount(top, 'row')}</text>
<text x="10" y="10">Dashed: one query for each row</text>
${samples.map(
  ({ feederRows, queries }, index) =>
    html`<circle cx="${percent(feederRows, top)}" cy="${percent(top - queries, top)}" r="4"><title>${pairs[index]}</title></circle>`,
)}</svg>`;
}

function columnBytes({ heaviest, bytes, unread }: ResultEvidence): Content {
  if (heaviest.length === 0 || unread) return null;
  const columns = heaviest.map(
    (column): Bar => ({
      label: html`<code>${column.name}</code> <span class="muted">${column.type}</span>`,
      size: column.bytes,
      value: `${formatBytes(column.bytes)} · ${formatShare(column.share)}`,
      tone: column.share >= 0.1 ? 'high' : 'neutral',
    }),
  );
  return figure('Bytes by column', bars(withRest(columns, bytes ?? 0)));
}

/** Takes the place of `columnBytes` where reads were watched. */
function readBytes({ unread, reads }: CommonEvidence): Content {
  if (!unread || !reads) return null;
  const labelled = (fields: readonly WatchedField[], note: string, tone: Tone): Bar[] =>
    fields.map(({ name, bytes, share, relation }) => ({
      label: html`<code>${name}</code> <span class="muted">${relation && 'relation, '}${note}</span>`,
      size: bytes,
      value: `${formatBytes(bytes)} · ${formatShare(share)}`,
      tone,
    }));
  const columns = [
    ...labelled(unread, 'never read', 'high'),
    ...labelled(reads.read, 'read', 'good'),
    ...labelled(reads.kept, 'may yet be read', 'neutral'),
  ];
  return figure('Bytes by column, read and unread', bars(withRest(columns, reads.bytes)));
}

function withRest(all: readonly Bar[], bytes: number): readonly Bar[] {
  const columns = all.slice(0, MAX_COLUMNS);
  const rest = bytes - columns.reduce((sum, { size }) => sum + size, 0);
  const value = `${formatBytes(rest)} · ${formatShare(rest / bytes)}`;
  return rest > 0 ? [...columns, { label: 'All the rest', size: rest, value, tone: 'neutral' }] : columns;
}
