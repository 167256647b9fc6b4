import { expect, test } from 'vitest';
import { maskUrls } from '../src/http/mask-url.js';

test.each([
  ['https://h/', 'https://h/'],
  ['https://h/search?q=ann&token', 'https://h/search?q=REDACTED&REDACTED'],
  ['https://ann:pw@h:8/api/v2/users/ann/orders#ann', 'https://h:8/api/v2/users/REDACTED'],
  ['https://h/bot12:AAx/send', 'https://h/REDACTED'],
  ['https://h/ann@example.com', 'https://h/REDACTED'],
  ['https://h/feed.xml', 'https://h/feed.xml'],
])('a call to %s is exported as %s', (given, wanted) => {
  for (const url of [given, wanted]) expect(maskUrls({ 'url.full': url })).toEqual({ 'url.full': wanted });
});

test.each([
  [{ 'url.path': '/users/ann', 'http.route': '/users/:name' }, { 'url.path': '/users/:name' }],
  [{ 'url.path': '/reset/9f8e7d6c5b/ann%40example.com;id=ann' }, { 'url.path': '/reset/REDACTED' }],
  [{ 'http.target': '/users/42?name=ann' }, { 'http.target': '/users/REDACTED?name=REDACTED' }],
  [{ 'url.query': 'a=1&ann' }, { 'url.query': 'a=REDACTED&REDACTED' }],
  [{ 'url.query': '?ann' }, { 'url.query': '?REDACTED' }],
])('a request with %o is exported with %o', (given, wanted) => {
  expect(maskUrls(given)).toEqual(wanted);
});
