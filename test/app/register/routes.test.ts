import { beforeAll, expect, test } from 'vitest';
import { createDatabase } from '../../support/database.ts';
import { type Traced, traced } from './traced.ts';

const ROUTED = [
  ...['express 4', 'express 5'].flatMap((express) => [
    [express, '/users/ada', '/users/:id'],
    [express, '/teams/red/members/red/posts/hello', '/teams/:team/members/:member/posts/:slug'],
    [express, '/teams/the%20reds/members/ada/posts', '/teams/:team/members/:member/posts'],
    [express, '/teams/red/broken/build', '/teams/:team/broken/:what'],
    [express, '/admin/jobs/mail', '/admin/jobs/:name'],
    [express, '/folk/grace', '/people/:name,/folk/:name,/^\\/kin\\/\\w+$/'],
    [express, '/notes/diary', '/^\\/notes\\/[a-z]+$/'],
    [express, '/shops/acme/carts/mine', '/^\\/shops\\/\\w+/,/^\\/shops\\/\\w+//carts/:cart'],
    [express, '/shops/acme/posts/hello', '/^\\/shops\\/\\w+//posts/:slug'],
    [express, '/guilds/chess/hello', '/guilds/:club/:slug'],
    [express, '/@grace/likes', '/@:user/likes'],
    [express, '/homes/grace', '/homes/:owner'],
    [express, '/homes/grace/diary?page=2', '/homes/:owner/*'],
    [express, '/desk/drafts/hello', '/desk/drafts/:slug'],
    [express, '/cities/oslo/hello', '/cities/:city/:slug'],
  ]),
  ['fastify', '/users/ada', '/users/:id'],
  ['fastify', '/teams/red/secrets/key', '/teams/:team/secrets/:name'],
  ['fastify', '/notes/diary', '/notes/:note(^[a-z]+$)'],
  ['koa', '/folk/grace', '/folk/:name'],
  ['koa', '/notes/diary', '/^\\/notes\\/[a-z]+$/'],
  ['nest', '/api/users/named/grace', '/api/users/named/:name'],
  ['koa', '/users/ada', '/users/:id'],
  ['koa', '/teams/red/posts/hello', '/teams/:team/posts/:slug'],
  ['nest', '/api/users/ada', '/api/users/:id'],
];
const UNROUTED = [
  ['express 5', '/files/17/report.pdf', '/files/:id/report.pdf'],
  ['fastify', '/nowhere/17', '/nowhere/:id'],
  ['plain', '/', '/'],
  ['plain', '/api/v2/users/42/items?page=3', '/api/v2/users/:id/items'],
  ['plain', '/orders/0b0e8a52-6c1f-4f0e-9d56-3f1f6f6f2a10.json', '/orders/:id.json'],
  ['plain', '/oauth2/customers/cus_9s6XKzkNRiz8i3/ada@example.com', '/oauth2/customers/:id/:id'],
];

let run: Traced;
const childOf = (parent) => run.spans.find((span) => span.parentSpanId === parent.spanId);
/** The scenario calls `fetch`, whose span is the server span's parent. */
const served = (framework, path) => childOf(run.under(`${framework} ${path}`)[0]);

beforeAll(async () => {
  run = await traced('servers.mjs', await createDatabase(), { args: [JSON.stringify([...ROUTED, ...UNROUTED])] });
  expect(run).toMatchObject({ code: 0, stderr: '' });
});

test.each(ROUTED)('%s names %s by its route', (framework, path, route) => {
  expect(served(framework, path)).toMatchObject({ name: `GET ${route}`, kind: 2, attributes: { 'http.route': route } });
});

test.each(UNROUTED)('%s knows no route for %s, so its ids are collapsed', (framework, path, collapsed) => {
  expect(served(framework, path).name).toBe(`GET ${collapsed}`);
  expect(served(framework, path).attributes).not.toHaveProperty(['http.route']);
});

test.each(ROUTED.filter(([, path]) => path.endsWith('users/ada')))(
  "in %s a query is its request's child",
  (framework, path) => {
    expect(childOf(served(framework, path)).attributes['db.query.text']).toBe('SELECT ?');
  },
);
