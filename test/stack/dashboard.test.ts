import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { clean, loop, merged, send, wide } from '../analyzer/serve/traffic.ts';
import { accessibilityFaults, launchBrowser, openPage } from '../support/browser.ts';
import { querytap } from '../support/run-node.ts';
import { type Serving, startServe } from '../support/serve.ts';

const HOSTILE = `"><img src=x onerror=alert(1)></code></option><script>alert(2)</script>'`;
/** What is quoted in a span's name is masked. */
const UNQUOTED = HOSTILE.replace(/["']/g, '');
const TRACE = 'ab'.repeat(16);
const hostileLoop = loop({
  service: HOSTILE,
  endpoint: UNQUOTED,
  version: HOSTILE,
  table: `"t${HOSTILE.replaceAll('"', '""')}"`,
  values: { 'code.file.path': HOSTILE, 'code.function.name': HOSTILE, 'querytap.orm': HOSTILE },
  users: 5,
});
const traffic = [
  loop({ traceId: TRACE, users: 30 }),
  loop({ users: 20, at: Date.now() - 3 * 3_600_000 }),
  loop({ users: 10, at: Date.now() - 5 * 3_600_000 }),
  wide({ service: 'billing' }),
  clean({ endpoint: 'GET /health' }),
  hostileLoop,
];

const folder = mkdtempSync(join(tmpdir(), 'querytap-dashboard-'));
let browser: Browser;
let server: Serving;

beforeAll(async () => {
  const flags = ['--data', join(folder, 'data'), '--schedule', '*/30 * * * * *', '--grace', '0s'];
  [browser, server] = await Promise.all([
    launchBrowser(),
    startServe(flags, { env: { QUERYTAP_JAEGER_URL: 'http://jaeger.test' } }),
  ]);
});
afterAll(async () => {
  await Promise.all([browser.close(), server.stop()]);
  rmSync(folder, { recursive: true });
});

async function open(path, options) {
  const { page, problems } = await openPage(browser, options);
  page.setDefaultTimeout(100_000);
  onTestFinished(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(new URL(path, server.url).href);
  return page;
}

/** Presses Tab until the element has the focus. */
async function tabTo(page, locator) {
  for (let presses = 0; presses < 40; presses++) {
    await page.keyboard.press('Tab');
    if (await locator.evaluate((element) => element === document.activeElement)) return;
  }
  throw new Error(`Tab never reaches ${locator}`);
}

const enter = (page) => Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
const titles = (page) => page.locator('.findings a').allInnerTexts();

test('with no data, the first page says how to send some', async () => {
  const page = await open('/');
  expect(await page.locator('main').innerText()).toContain(`OTEL_EXPORTER_OTLP_ENDPOINT=${server.url}`);
  expect(await accessibilityFaults(page)).toEqual([]);
});

describe('with traffic', () => {
  beforeAll(() => send(server.url, ...traffic));

  test('the keyboard alone filters the findings, opens one, and reaches its trace', async () => {
    const page = await open('/');
    expect(await titles(page)).toEqual([
      expect.stringMatching(/^N\+1: 30/),
      expect.stringMatching(/^Wide select/),
      expect.stringMatching(/^N\+1: 5/),
    ]);

    await tabTo(page, page.getByLabel('Service'));
    await page.keyboard.type('shop');
    await tabTo(page, page.getByRole('button', { name: 'Apply' }));
    await enter(page);
    expect(new URL(page.url()).searchParams.get('service')).toBe('shop');
    expect(await titles(page)).toHaveLength(1);

    await tabTo(page, page.locator('.findings a'));
    expect(await page.locator(':focus').evaluate((link) => getComputedStyle(link).outlineStyle)).toBe('solid');
    await enter(page);
    expect(await page.locator('.origin').innerText()).toContain('src/users.ts:42');
    expect(await page.locator('.statement pre').innerText()).toBe('SELECT name\nFROM items\nWHERE owner_id = ?');
    expect(await page.locator('.evidence circle').count()).toBe(3);
    expect(await page.locator('.trend rect').count()).toBe(3);
    expect(await page.locator('.waterfall tr.high').innerText()).toMatch(/N\+1 \d+ × SELECT name FROM items/);
    expect(await page.getByRole('link', { name: 'Open in Jaeger' }).getAttribute('href')).toContain(
      'http://jaeger.test/trace/',
    );
    expect(await page.locator('.back').getAttribute('href')).toBe('/?service=shop');

    await tabTo(page, page.getByRole('link', { name: 'Open the trace' }));
    await enter(page);
    expect(await page.locator('h1').innerText()).toBe('GET /users');
  });

  test.each([
    ['loads the page anew', []],
    ['keeps the page in memory', ['--enable-features=BackForwardCache,CacheControlNoStoreEnterBackForwardCache']],
  ])('after Back, the bar names the filters that apply, if the browser %s', async (_, args) => {
    const keepsPages = args.length > 0;
    const own = await launchBrowser({ args, ignoreDefaultArgs: keepsPages && ['--disable-back-forward-cache'] });
    onTestFinished(() => own.close());
    const page = await own.newPage();
    await page.goto(server.url);
    await page.evaluate('window.wasKept = true');
    await page.getByLabel('Service').selectOption('billing');
    await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: 'Apply' }).click()]);
    await page.goBack({ waitUntil: 'commit' });
    const state = `[window.wasKept === true, document.querySelectorAll('.findings li').length, document.forms[0]?.service.value]`;
    await expect.poll(() => page.evaluate(state), { timeout: 20_000 }).toEqual([keepsPages, 3, '']);
  });

  test.each([
    ['with', ''],
    ['without', 'delete Navigator.prototype.clipboard'],
  ])('the fix is copied, %s the clipboard of a secure page', async (_, script) => {
    const page = await open('/?service=shop', { permissions: ['clipboard-read', 'clipboard-write'] });
    await page.locator('.findings a').click();
    await page.waitForLoadState();
    await page.evaluate(`window.board = navigator.clipboard; board.writeText('').then(() => { ${script} })`);
    await page.getByRole('button', { name: 'Copy the code' }).click();
    await page.getByRole('button', { name: 'Copied' }).waitFor();
    const copied = await page.evaluate('board.readText()');
    expect(copied).toMatch(/ANY|IN \(/);
    expect(copied.trim()).toBe((await page.locator('.fix pre').innerText()).trim());
  });

  test('a wide select is drawn by column and by where its time went', async () => {
    const page = await open('/?rule=wide-select');
    await page.locator('.findings a').click();
    const share = async (part, whole) =>
      (await page.locator(part).first().boundingBox()).width / (await page.locator(whole).first().boundingBox()).width;
    expect(await page.locator('.bars').innerText()).toMatch(/payload jsonb\s+1\.7 MiB · 90%/);
    expect(await share('.split .transfer', '.split')).toBeCloseTo(80 / 90, 1);
  });

  test('text from spans stays text on every page, and works as a filter', async () => {
    const page = await open('/');
    const check = async () => {
      expect(await page.locator('main').innerText()).toContain(HOSTILE);
      expect(await page.locator('img, main script').count()).toBe(0);
    };
    await page.getByLabel('Service').selectOption(HOSTILE);
    await page.getByLabel('Endpoint').selectOption(UNQUOTED);
    await page.getByRole('button', { name: 'Apply' }).click();
    for (const name of [/^N\+1/, 'Open the trace', 'Statements', 'Endpoints']) {
      await page.waitForLoadState();
      await check();
      await page.getByRole('link', { name }).first().click();
    }
    await check();
  });

  test.each([
    ['light', 1280],
    ['dark', 1280],
    ['light', 375],
    ['dark', 375],
  ])('in %s at %i pixels, every page is accessible and fits', async (colorScheme, width) => {
    const page = await open('/', { colorScheme, viewport: { width, height: 800 } });
    const findings = await page.locator('.findings a').evaluateAll((links) => links.map(({ href }) => href));
    const background = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    expect(Number(/\d+/.exec(background)[0]) > 128).toBe(colorScheme === 'light');
    for (const path of [
      '/',
      ...findings.slice(0, 2),
      `/traces/${TRACE}`,
      '/statements',
      '/endpoints',
      '/endpoint?service=shop&endpoint=GET+/users',
      '/history',
      '/reports',
    ]) {
      await page.goto(new URL(path, server.url).href);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(width);
      const hidesColumns = (tables) => tables.some(({ scrollWidth, clientWidth }) => scrollWidth > clientWidth);
      expect(await page.locator('.scroll').evaluateAll(hidesColumns), path).toBe(false);
      expect(await accessibilityFaults(page), path).toEqual([]);
    }
  });
});

test('the HTML report works from a file, with nothing else', async () => {
  const file = join(folder, 'report.html');
  await querytap(['report', '-', '--output', file], { input: merged(traffic) });
  const page = await open(pathToFileURL(file).href);
  await page.locator('.findings a').nth(1).click();
  expect(await page.locator(':target h2').innerText()).toMatch(/^Wide select/);
  expect(await page.locator('main').innerText()).toContain(HOSTILE);
  expect(await accessibilityFaults(page)).toEqual([]);
});
