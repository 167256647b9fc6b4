import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { launchBrowser } from '../support/browser.ts';
import { loopTrace, postSpans } from '../support/otlp-requests.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startServe } from '../support/serve.ts';

const TOKEN = 'a token: with/odd+signs=';

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

/** A page whose user gives these passwords in turn when Chromium asks for one. */
async function pageThatTypes(...passwords) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const prompts = [];
  const devtools = await page.context().newCDPSession(page);
  devtools.on('Fetch.requestPaused', ({ requestId }) =>
    // The page may close while its icon is being fetched.
    devtools.send('Fetch.continueRequest', { requestId }).catch(() => {}),
  );
  devtools.on('Fetch.authRequired', ({ requestId, authChallenge }) => {
    prompts.push(authChallenge);
    const password = passwords.shift();
    const authChallengeResponse = password
      ? { response: 'ProvideCredentials', username: 'anyone', password }
      : { response: 'CancelAuth' };
    return devtools.send('Fetch.continueWithAuth', { requestId, authChallengeResponse });
  });
  await devtools.send('Fetch.enable', { handleAuthRequests: true });
  return { page, prompts };
}

test('Chromium asks for the token until it is right, and then no more', async () => {
  const { url, stop } = await startServe(['--data', scratchFolder()], { env: { QUERYTAP_TOKEN: TOKEN } });
  onTestFinished(() => stop());
  await postSpans(url, loopTrace(), { headers: { authorization: `Bearer ${TOKEN}` } });

  const stranger = await pageThatTypes();
  expect((await stranger.page.goto(url)).status()).toBe(401);
  expect(await stranger.page.locator('body').innerText()).toContain('give it as the password');

  const { page, prompts } = await pageThatTypes('wrong', TOKEN);
  await page.goto(url);
  await page.locator('.findings a').click();
  expect(await page.locator('.origin').innerText()).toContain('src/users.ts:42');
  await page.getByRole('link', { name: 'Statements' }).click();
  await page.getByRole('heading', { name: 'Statements' }).waitFor();
  expect(prompts).toMatchObject(Array(2).fill({ scheme: 'basic', realm: 'querytap' }));
});
