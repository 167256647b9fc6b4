import { expect, test } from 'vitest';
import { toFinding } from '../../src/judge/to-finding.js';
import { RULE_IDS } from '../../src/model/finding.js';
import { findingList, findingView, findingViews, html } from '../../src/views/html/index.js';
import { measurement } from '../judge/measurement';

const at = (line) => ({ file: 'src/users.ts', line, function: null });
const view = (rule, values, options) => findingView(toFinding(measurement(rule, values)), options).markup;
const HEAVY = { heaviest: [{ name: 'body', type: 'text', bytes: 1_000_000, share: 0.5 }] };

test.each(RULE_IDS)('%s has its evidence drawn, without a split of the time or a snapshot of the pool', (rule) => {
  const markup = view(rule, { evidence: /select|result/.test(rule) ? HEAVY : {} });
  expect(markup).toMatch(/<figure>.*<svg/s);
  expect(markup).not.toMatch(/NaN|undefined/);
});

test('each line that a finding names is a link', () => {
  const sourceHref = ({ line }) => `edit:${line}`;
  const linked = (rule, values) =>
    [...new Set(view(rule, values, { sourceHref }).match(/(?<=href="edit:)\d+/g))].sort();
  const feeder = { statement: 'SELECT id FROM users', origin: at(30), rows: 10, ormCall: null };
  const stacks = [{ frames: [at(42), at(60)], queries: 10 }];
  expect(linked('n-plus-one', { loop: at(50), evidence: { feeder, stacks } })).toEqual(['30', '42', '50', '60']);
  expect(linked('outside-transaction', { evidence: { lines: [at(42), at(43)] } })).toEqual(['40', '42', '43']);
  expect(linked('pool-exhausted')).toEqual(['40', '42']);
});

test('a scan of a table of unknown size is not said to waste 0 ms', () => {
  const forecast = { wastedMs: 0, evidence: { tableRows: null, forecast: true } };
  const list = findingList([toFinding(measurement('missing-index', forecast))], { href: () => '' }).markup;
  for (const markup of [view('missing-index', forecast), list]) {
    expect(markup).toContain('Grows with the table');
    expect(markup).not.toContain('>0 ms<');
  }
});

test('a leak is not said to waste 0 ms, and an exhausted pool links to its cause', () => {
  expect(view('leaked-connection', { wastedMs: 0, evidence: { forecast: true } })).toContain('Hurts under load');
  expect(view('pool-exhausted', { evidence: { explainedBy: ['abc'] } })).toContain('href="#finding-abc"');
});

test('a page of many findings with long SQL stays small, and shows the first in full', () => {
  const columns = Array.from({ length: 500 }, (_, n) => `column_${n}`).join(', ');
  const finding = toFinding(measurement('slow-query', { statement: `SELECT ${columns} FROM items` }));
  const long = { ...finding, statements: Array(21).fill(finding.statements[0]) };
  const { markup } = html`${findingViews(Array(10_000).fill(long), 200, () => ({}))}`;
  expect(markup).toContain('column_499');
  expect(markup).toContain('And 9,800 more.');
  expect(markup.length).toBeLessThan(1_500_000);
});

test('the SQL of a fix is whole or absent, also in brief and for the other statements of a loop', () => {
  const finding = toFinding(measurement('n-plus-one'));
  const batched = (table) => `SELECT ${'a_column, '.repeat(6000)}the_last FROM ${table}`;
  const statements = [finding.statements[0], { ...finding.statements[0], batchedSql: batched('others') }];
  const long = { ...finding, fixCode: null, batchedSql: batched('items'), statements };
  const textOf = (brief) => findingView(long, { brief }).markup.replace(/<[^>]+>/g, '');
  expect(['items', 'others'].map((table) => textOf(false).includes(batched(table)))).toEqual([true, true]);
  expect(textOf(true).includes(batched('items'))).toBe(true);
  expect(textOf(true)).not.toContain('others');
});

test('beside an estimate, the figures that were only recorded say so', () => {
  const time = { waitMs: 1, executeMs: 2, transferMs: 0, ormMs: 0 };
  const stacks = [{ frames: [at(42), at(60)], queries: 10 }];
  const exact = toFinding(measurement('n-plus-one', { evidence: { time, stacks } }));
  const estimated = { traces: 100, queries: 1000, wastedMs: 5000 };
  expect(findingView(exact).markup).not.toContain('recorded');
  expect(findingView({ ...exact, estimated }).markup).toMatch(/Stack of 10 recorded queries.*in the recorded traces/s);
});

test('a stack that starts at another line than the origin names that line', () => {
  const stacks = [42, 43].map((line) => ({ frames: [at(line), at(60)], queries: 10 }));
  expect(view('n-plus-one', { origin: at(42), evidence: { stacks } }).match(/Stack of[^<]+/g)).toEqual([
    'Stack of 10 queries',
    'Stack of 10 queries at src/users.ts:43',
  ]);
});
