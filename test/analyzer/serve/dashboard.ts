import Fastify from 'fastify';
import { onTestFinished } from 'vitest';
import { DEFAULT_CONFIG } from '#core/config/config.js';
import { dashboard } from '../../../analyzer/src/serve/dashboard/plugin.js';

/** Gives a function that gets one of the store's pages. */
export function pagesOf(store, options = {}) {
  const app = Fastify().register(dashboard, { store, config: DEFAULT_CONFIG, ...options });
  onTestFinished(() => app.close());
  return (url, headers = {}) => app.inject({ url, headers });
}

/** The figures at the top of a page, by their labels. */
export function tilesOf({ body }) {
  const tiles = /<dl class="stats">.*?<\/dl>/s.exec(body)?.[0] ?? '';
  return Object.fromEntries(
    Array.from(tiles.matchAll(/<dt>(.*?)<\/dt><dd>([^<]*)/g), ([, label, value]) => [label, value]),
  );
}
