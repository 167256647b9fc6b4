import { terminalSafe } from '#core/index.js';
import { codeBlock, fixView, html, prose as htmlProse, renderPage } from '#core/views/html/index.js';
import { describeGate, type RenderOptions } from '../../annotated-report.js';
import { printJson } from '../../formats/json.js';
import { codeFence, entities, prose } from '../../formats/markdown-text.js';
import type { GatedRun } from '../../gate/gate.js';
import { titleOf } from '../recorded-run.js';
import { comparisonSarif, githubAnnotations } from './annotations.js';
import { comparisonView } from './html.js';
import { comparisonMarkdown } from './markdown.js';
import { comparisonText } from './text.js';

const MAX_NOTICES = 10;
const MAX_FIXES = 10;
/** Longer code is left out of a comment, which has little room. Half of it would be no use. */
const MAX_CODE_LENGTH = 1500;

const noticesOf = ({ notices = [] }: GatedRun): GatedRun['notices'] & object => notices.slice(0, MAX_NOTICES);

function toFix({ findings }: GatedRun): { readonly title: string; readonly fix: string; readonly code: string }[] {
  return findings
    .filter(({ change }) => change === 'new' || change === 'worse')
    .flatMap((finding) =>
      finding.fix ? { title: titleOf(finding), fix: finding.fix, code: finding.fixCode ?? '' } : [],
    )
    .slice(0, MAX_FIXES);
}

/** How `querytap compare` prints its result. */
export const COMPARISON_FORMATS = {
  text: (run, options) =>
    comparisonText(run, 'querytap:', options) +
    noticesOf(run)
      .map(({ code, message }) => `\n${terminalSafe(`Notice (${code}): ${message}`)}\n`)
      .join(''),
  json: (run) => printJson({ version: 1, ...run }),
  html(run, options) {
    const { gate } = run;
    const fixes = toFix(run).map(({ title, fix, code }) =>
      fixView(html`<h3>${title}</h3>`, fix, code && codeBlock(code)),
    );
    const body = html`<header><h1>What changed</h1></header>
${gate && html`<p class="notice ${gate.passed ? 'good' : 'high'}">${describeGate(gate)}</p>`}
${noticesOf(run).map(({ message }) => html`<p class="notice medium">${htmlProse(message)}</p>`)}
${comparisonView(run, options?.sourceHref)}${fixes.length > 0 && html`<h2>How to fix</h2>${fixes}`}`;
    return renderPage({ title: 'What changed', body }).body;
  },
  markdown(run) {
    const blocks = [
      '## querytap',
      ...(run.gate ? [`**${prose(describeGate(run.gate))}**`] : []),
      ...noticesOf(run).map(({ message }) => `> **Notice:** ${prose(message)}`),
      ...comparisonMarkdown(run),
      ...toFix(run).map(({ title, fix, code }) =>
        [
          `<details><summary>How to fix ${entities(title)}</summary>`,
          prose(fix.slice(0, 1500)),
          ...(code && code.length <= MAX_CODE_LENGTH ? [codeFence(code, 'js')] : []),
          '</details>',
        ].join('\n\n'),
      ),
    ];
    return `${blocks.join('\n\n')}\n`;
  },
  sarif: comparisonSarif,
  github: githubAnnotations,
} as const satisfies Record<string, (run: GatedRun, options?: RenderOptions) => string>;

export type ComparisonFormatName = keyof typeof COMPARISON_FORMATS;
