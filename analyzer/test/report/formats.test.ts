import { createRequire } from 'node:module';
import Ajv from 'ajv-draft-04';
import addFormats from 'ajv-formats';
import { marked } from 'marked';
import { describe, expect, test } from 'vitest';
import { FORMAT_NAMES, FORMATS } from '../../src/report/formats/index.js';
import { applyGate } from '../../src/report/gate/gate.js';
import { jaegerUrlFromEnv, withJaegerLinks } from '../../src/report/jaeger-links.js';
import { HOSTILE_TEXTS, hostileReport, loopFinding, reportOf, wideFinding } from './sample-reports.js';

const JAEGER = 'http://jaeger.test:16686';
const report = reportOf([loopFinding(), wideFinding()]);
const tagsOf = (markup) => [...markup.matchAll(/<\/?[a-z][\w-]*|\s[\w-]+="(?=[^<>]*>)/gi)].map(([tag]) => tag);

describe.each(FORMAT_NAMES)('%s', (name) => {
  const { render } = FORMATS[name];

  test.each([[[]], [[loopFinding()]]])('shows a notice, and does not call the report clean', (findings) => {
    const output = render(reportOf(findings, { notices: [{ code: 'lost-line', message: '3 queries had no line.' }] }));
    expect(output).toContain('3 queries had no line.');
    expect(output).not.toContain('No problems found');
  });

  test('names the origin, and links examples to Jaeger', () => {
    const output = render(withJaegerLinks(report, JAEGER));
    expect(output).toContain('src/users.ts');
    expect(output).toContain(`${JAEGER}/trace/${'ab'.repeat(16)}?uiFind=${'cd'.repeat(8)}`);
  });

  test.each(HOSTILE_TEXTS)('can be printed on a terminal with %j in it', (text) => {
    expect(render(hostileReport(text), { readLine: () => text })).not.toMatch(/[^\P{Cc}\n]|\u202e/u);
  });
});

test('each format shows the code of a fix as code, line for line', () => {
  const fixCode = 'const rows = await find({\n  id: ids,\n});';
  const render = (name) => FORMATS[name].render(reportOf([{ ...loopFinding(), fixCode }]));
  const fencesOf = (markdown) => marked.lexer(markdown).filter(({ lang }) => lang === 'js');
  expect(render('text')).toMatch(/^( +)const rows = await find\(\{\n\1 {2}id: ids,\n\1\}\);$/m);
  expect(render('html')).toContain(`<code>${fixCode}\n</code></pre>`);
  expect(fencesOf(render('markdown'))).toMatchObject([{ text: fixCode }]);
  // SARIF doubles the braces in a message.
  const { markdown } = JSON.parse(render('sarif')).runs[0].results[0].message;
  expect(fencesOf(markdown.replace(/([{}])\1/g, '$1'))).toMatchObject([{ text: fixCode }]);
  expect(JSON.parse(render('json')).findings[0].fixCode).toBe(fixCode);
});

describe('html', () => {
  test('is one file that loads nothing', () => {
    const page = FORMATS.html.render(report);
    expect(page).toContain('default-src &#39;none&#39;');
    expect(page).not.toMatch(/<script\s|\ssrc=|href="(?!#|data:)|url\(|@import/);
  });

  test.each(HOSTILE_TEXTS)('has the same elements and attributes with %j in it', (text) => {
    // Backticks in a fix, and words that are SQL keywords, may change what is styled as code.
    const shape = (value) =>
      tagsOf(FORMATS.html.render(hostileReport(value), { readLine: () => value })).filter((tag) => !/code$/.test(tag));
    expect(shape(text)).toEqual(shape('plain'));
  });
});

describe('markdown', () => {
  const parse = (source, options) => marked.parse(FORMATS.markdown.render(source, options), { gfm: true });

  test.each(HOSTILE_TEXTS)('parses to the same elements with %j in it', (text) => {
    const shape = (value) =>
      tagsOf(parse(withJaegerLinks(hostileReport(value), JAEGER), { readLine: () => value })).filter(
        (tag) => !/code$/.test(tag),
      );
    expect(shape(text)).toEqual(shape('plain'));
  });

  test('mentions nobody and no issue', () => {
    const prose = parse(hostileReport('@everyone #12')).replace(/<code[^>]*>[^<]*<\/code>/g, '');
    expect(prose).toContain('everyone');
    expect(prose).not.toMatch(/@everyone|#12\b(?!;)/);
  });

  test('leads with the gate, then with what is new', () => {
    const gated = applyGate(report, { failOn: 'low', baseline: { findings: [{ id: report.findings[0].id }] } });
    expect(FORMATS.markdown.render(gated)).toMatch(/Gate failed.*\| 1 \| medium, new .*\| 2 \| high, known /s);
  });

  test('fits in a comment, and counts what it left out', () => {
    const many = Array.from({ length: 300 }, (_, n) =>
      loopFinding({ statement: `SELECT ${'a, '.repeat(900)}b FROM t${n}` }),
    );
    const output = FORMATS.markdown.render(reportOf(many));
    expect(output.length).toBeLessThan(65_536);
    expect(output).toContain(`${300 - output.match(/<details/g).length} more findings did not fit`);
  });
});

describe('sarif', () => {
  const schema = createRequire(import.meta.url)('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json');
  // One of the schema's patterns is not valid under the `u` flag.
  const validate = addFormats(new Ajv({ strict: false, unicodeRegExp: false })).compile(schema);
  const valid = (source) => {
    const log = JSON.parse(FORMATS.sarif.render(source));
    validate(log);
    expect(validate.errors).toBeNull();
    return log.runs[0];
  };

  test('points at the origin line, under an id that survives moves', () => {
    const { results, tool } = valid(
      withJaegerLinks(applyGate(report, { failOn: 'low', baseline: { findings: [] } }), JAEGER),
    );
    expect(results.map(({ level, ruleIndex }) => [level, tool.driver.rules[ruleIndex].id])).toEqual([
      ['error', 'n-plus-one'],
      ['warning', 'wide-select'],
    ]);
    expect(results[0]).toMatchObject({
      baselineState: 'new',
      partialFingerprints: { 'querytapFindingId/v1': report.findings[0].id },
      locations: [{ physicalLocation: { artifactLocation: { uri: 'src/users.ts' }, region: { startLine: 42 } } }],
    });
  });

  test("GitHub's fingerprint parts findings on one line, and stays when the line moves", () => {
    const at = (id, line) => ({ ...loopFinding({ origin: { file: 'src/users.ts', line, function: null } }), id });
    const fingerprintOf = (finding) =>
      valid(reportOf([finding])).results[0].partialFingerprints.primaryLocationLineHash;
    const [first, other, moved] = [at('a1', 42), at('b2', 42), at('a1', 50)].map(fingerprintOf);
    expect(other).not.toBe(first);
    expect(moved).toBe(first);
  });

  test('is held to a schema that can refuse', () => {
    const log = JSON.parse(FORMATS.sarif.render(report));
    log.runs[0].results[0].level = 'high';
    expect(validate(log)).toBe(false);
  });

  test.each([
    ['src/[id]/my page.ts', 'src/%5Bid%5D/my%20page.ts'],
    ['/srv/app/main.py', 'file:///srv/app/main.py'],
    ['C:\\app\\Main.cs', 'file:///C:/app/Main.cs'],
  ])('writes %s as a URI', (file, uri) => {
    const { results } = valid(reportOf([loopFinding({ origin: { file, line: null, function: null } })]));
    expect(results[0].locations[0].physicalLocation.artifactLocation.uri).toBe(uri);
  });

  test('is valid with no findings, and with no origin', () => {
    expect(valid(reportOf([])).results).toEqual([]);
    expect(valid(reportOf([loopFinding({ origin: null })])).results).toMatchObject([
      { locations: [{ physicalLocation: { artifactLocation: { uri: 'unknown-origin' } } }] },
    ]);
  });

  test.each(HOSTILE_TEXTS)('makes no link or placeholder of %j', (text) => {
    for (const { message } of valid(hostileReport(text)).results) {
      expect(message.text.replace(/\\.|\{\{|\}\}/g, '')).not.toMatch(/[[\]{}]/);
    }
  });
});

describe('QUERYTAP_JAEGER_URL', () => {
  test('keeps a base path, and loses a password', () => {
    expect(jaegerUrlFromEnv({ QUERYTAP_JAEGER_URL: 'https://me:secret@ops.test/jaeger/' })).toBe(
      'https://ops.test/jaeger',
    );
  });

  test.each(['javascript:alert(1)', 'localhost:16686', 'jaeger'])('refuses %s', (QUERYTAP_JAEGER_URL) => {
    expect(() => jaegerUrlFromEnv({ QUERYTAP_JAEGER_URL })).toThrow('not an http or https URL');
  });
});

test.each(FORMAT_NAMES)('%s never shortens the SQL of a fix', (name) => {
  const batchedSql = `SELECT ${Array.from({ length: 400 }, (_, n) => `column_${n}`).join(', ')} FROM items`;
  const printed = FORMATS[name].render(reportOf([{ ...loopFinding(), fixCode: null, batchedSql }]));
  expect(new Set(printed.match(/column\\*_\d+/g)).size).toBe(400);
});
