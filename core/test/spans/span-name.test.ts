import { expect, test } from 'vitest';
import { nameOf } from '../../src/spans/span-name.js';

const named = (spanName: string, route: string): string =>
  nameOf({ spanName, route, method: 'GET', system: '', path: '' });

test.each([
  String(/^\/(?:old|new)\/tags$/),
  String(/^\/tags?\/\w+$/),
  '/docs/:language?/search',
  '/people/:name?,/folk/:name',
])('the route %s is kept whole', (route) => {
  expect(named(`GET ${route}`, route)).toBe(`GET ${route}`);
});

test.each([
  ['a name', 'GET /search?q=secret', ''],
  ['a name that has the route too', 'GET /search?q=secret', '/search'],
  ['a route', 'GET', '/search?q=secret'],
  ['a route, even if it looks like a pattern', 'GET', '/search?q=/^secret\\/'],
])('a query string is cut from %s', (_, spanName, route) => {
  expect(named(spanName, route)).toBe('GET /search');
});
