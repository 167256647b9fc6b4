import { badge, type Content, type Html, html, placeViewFor, prose, type Tone, table } from '#core/views/html/index.js';
import type { SourceHref } from '#core/views/source-url.js';
import type { ComparedRun } from '../compare-runs.js';
import { type FindingLine, outlineOf, type PlacedLine, type Status, type WorkLine } from '../outline.js';

const STATUS_TONES: Readonly<Record<Status, Tone>> = {
  new: 'high',
  worse: 'high',
  better: 'good',
  resolved: 'good',
  'not checked': 'medium',
};
const TREND_TONES = { more: 'high', fewer: 'good', same: 'neutral' } as const;
const SIGN_WORDS = { '+': 'Came', '-': 'Went', '~': 'Changed' } as const;

export function comparisonView(run: ComparedRun, sourceHref: SourceHref | undefined): Html {
  const { headline, findings, work, notes } = outlineOf(run, { lines: 200, statements: 20 });
  return html`<h2>${headline}</h2>
${findings.length > 0 && findingTable(findings, sourceHref)}${work.length > 0 && workTable(work, sourceHref)}
${notes.map((note) => html`<p class="notice medium">${prose(note)}</p>`)}`;
}

function lineView({ place, source }: PlacedLine, sourceHref: SourceHref | undefined): Content {
  if (source) return placeViewFor(source, sourceHref)({ ...source.place, line: source.place.line ?? null }, place);
  return place && html`<code class="place">${place}</code>`;
}

function findingTable(findings: readonly FindingLine[], sourceHref: SourceHref | undefined): Html {
  const describe = (line: FindingLine): Html =>
    html`<b>${line.title}</b><div class="muted">${lineView(line, sourceHref)}${line.place && line.detail && ' · '}${line.detail}</div>`;
  return table<FindingLine>(
    'Findings that changed',
    [
      { label: 'Change', cell: ({ status }) => badge(status, STATUS_TONES[status]) },
      { label: 'Finding', kind: 'main', cell: describe },
      { label: 'Id', kind: 'number', cell: ({ id }) => html`<code>${id}</code>` },
    ],
    findings,
  );
}

function workTable(work: readonly WorkLine[], sourceHref: SourceHref | undefined): Html {
  const describe = ({ name, figures, statements }: WorkLine): Html =>
    html`<b>${name}</b> · ${figures}<ul class="facts">${statements.map(
      (line) =>
        html`<li><span class="muted">${SIGN_WORDS[line.sign]}, ${line.runs}:</span> <code>${line.statement}</code> <small>${lineView(line, sourceHref)}</small></li>`,
    )}</ul>`;
  const words = { more: 'more', fewer: 'less', same: 'other' } as const;
  return table<WorkLine>(
    'Work that changed',
    [
      { label: 'Work', cell: ({ trend }) => badge(words[trend], TREND_TONES[trend]) },
      { label: 'Endpoint or test', kind: 'main', cell: describe },
    ],
    work,
  );
}
