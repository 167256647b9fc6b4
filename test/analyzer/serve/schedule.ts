import { expect, onTestFinished, vi } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { Archive } from '../../../analyzer/src/serve/schedule/archive.js';
import { startScheduler } from '../../../analyzer/src/serve/schedule/scheduler.js';
import { webhookTarget } from '../../../analyzer/src/serve/schedule/targets/webhook.js';

export const HOUR = 3_600_000;
/** Long enough ago that every window is due, so the tests never wait for the clock. */
export const START = Math.floor(Date.now() / HOUR) * HOUR - 24 * HOUR;
export const hour = (n) => START + n * HOUR;
export const until = (check) => vi.waitFor(check, { timeout: 100_000, interval: 100 });

/** A scheduler whose windows are the first so many hours from START. */
export function schedule(store, hours, { targets = [], graceMs = 0, first = START, ...options } = {}) {
  const calendar = options.calendar ?? {
    startOf: () => first,
    after: (time) => (time < hour(hours) ? time + HOUR : undefined),
  };
  const logged = [];
  const keep = (fields, message) => logged.push({ message, ...fields });
  const log = { info: keep, warn: keep, error: keep };
  const scheduler = startScheduler({ store, config: DEFAULT_CONFIG, schedule: { calendar, graceMs, targets }, log });
  onTestFinished(() => scheduler.stop());
  const archive = new Archive(store);
  const finished = async () => {
    await until(async () => expect((await archive.position())?.start).toBe(hour(hours)));
    for (const { name } of targets) await until(async () => expect(await archive.owed(name)).toEqual([]));
    await scheduler.stop();
    return Promise.all(Array.from({ length: hours }, (_, n) => archive.report(hour(n + 1))));
  };
  return { scheduler, archive, logged, finished };
}

export const webhook = ({ url }) => webhookTarget({ url: new URL(url), format: 'json' });
export const rowsOf = async (store, table) =>
  (await store.query(`SELECT count() AS n FROM ${store.table(table)}`))[0].n;
