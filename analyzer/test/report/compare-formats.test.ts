import { marked } from 'marked';
import { expect, test } from 'vitest';
import { COMPARISON_FORMATS } from '../../src/report/compare/formats/index.js';
import { applyGate } from '../../src/report/gate/gate.js';
import { HOSTILE_TEXTS, hostileReport } from './sample-reports.js';

const tagsOf = (markup) => [...markup.matchAll(/<\/?[a-z][\w-]*|\s[\w-]+="(?=[^<>]*>)/gi)].map(([tag]) => tag);

/** A comparison with the text in every place that a span can fill. */
function comparisonWith(text, endpoints = 1) {
  const report = hostileReport(text);
  const origin = { file: text, line: 1, function: text };
  const work = (queries) =>
    Array.from({ length: endpoints }, (_, at) => ({
      ...{ service: text, endpoint: text + at, requests: 1, queries },
      statements: ['a', 'b', 'c'].map((fingerprint) => ({ statement: text, fingerprint, origin, queries })),
    }));
  const tests = [{ service: text, name: text, file: text, requests: 1, queries: 1 }];
  const gone = { id: 'gone', rule: 'large-result', service: text, title: text, origin, endpoints: [text] };
  const baseline = { findings: [gone], endpoints: work(1), tests };
  const unrecorded = [{ code: 'unrecorded-driver', subject: text }];
  return applyGate({ ...report, endpoints: work(2), unrecorded }, { failOn: 'low', baseline });
}

test.each(HOSTILE_TEXTS)('keeps %j as text in every format', (text) => {
  const [hostile, plain] = [comparisonWith(text), comparisonWith('plain')];
  const { html, markdown, github } = COMPARISON_FORMATS;
  for (const render of Object.values(COMPARISON_FORMATS)) expect(render(hostile)).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  const withoutCode = (markup) => tagsOf(markup).filter((tag) => !tag.endsWith('code'));
  expect(withoutCode(html(hostile))).toEqual(withoutCode(html(plain)));
  expect(withoutCode(marked.parse(markdown(hostile)))).toEqual(withoutCode(marked.parse(markdown(plain))));
  expect(github(hostile)).toMatch(/^(::error file=[^,:\n]+,line=1,title=[^,:\n]+::.*\n){2}$/);
});

test.each(['json', 'html', 'markdown', 'sarif', 'github'])('%s has the code of a new finding’s fix', (format) => {
  expect(COMPARISON_FORMATS[format](comparisonWith('x'))).toContain('find(x);');
});

test("a large comparison fits a pull request's comment, and says what it leaves out", () => {
  const markdown = COMPARISON_FORMATS.markdown(comparisonWith('_'.repeat(700), 300));
  expect(markdown.length).toBeLessThan(65_536);
  expect(markdown).toMatch(/Not shown: .*the work of \d+ endpoints/);
});

test('the HTML links the lines of the later run, and none of the earlier one', () => {
  const at = (line) => ({ file: 'src/users.ts', line, function: null });
  const runOf = (id, line, queries) => ({
    findings: [{ id, rule: 'large-result', service: 'shop', severity: 'low', origin: at(line), versions: [] }],
    endpoints: [
      {
        ...{ service: 'shop', endpoint: 'GET /', requests: 1, queries },
        statements: [{ statement: id, fingerprint: id, origin: at(line + 1), queries }],
      },
    ],
  });
  const run = applyGate(runOf('came', 20, 2), { failOn: 'low', baseline: runOf('went', 10, 1) });
  const page = COMPARISON_FORMATS.html(run, { sourceHref: ({ line }, { service }) => `edit:${service}/${line}` });
  expect(page.match(/(?<=href="edit:)[^"]+/g)).toEqual(['shop/20', 'shop/21']);
  expect(page).toMatch(/users\.ts:10.*users\.ts:11/s);
});
