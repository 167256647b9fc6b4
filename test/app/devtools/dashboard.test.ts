import { dashboard } from '@querytap/instrumentation/dashboard';
import express4 from 'express-4';
import fastify from 'fastify';
import request from 'supertest';
import { afterAll, afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createShopDatabase, fixture, openShop, serve } from './shop.ts';

const shop = openShop(await createShopDatabase());
afterAll(() => shop.pool.end());
afterEach(() => void vi.unstubAllEnvs());

const PATH = '/__querytap__';
const listed = async (address, path = PATH) => {
  const { text } = await request(address).get(path).expect(200);
  return [...text.matchAll(/<a href="([^"]+)"><span class="method">(\w+)<\/span> ([^<]+)/g)].map(
    ([, href, method, url]) => ({
      href,
      name: `${method} ${url}`,
    }),
  );
};

const SERVERS = {
  'node:http': (tap) =>
    serve((incoming, response) => tap(incoming, response, () => shop.listUsers().then(() => response.end('ok')))),
  Express: (tap) => serve(shop.createApp(tap)),
  'Express 4, mounted at its path': (tap) =>
    serve(
      express4()
        .get('/users', (_request, response) => shop.listUsers().then((users) => response.json(users)))
        .use(PATH, tap),
    ),
  async Fastify(tap) {
    const app = fastify({ forceCloseConnections: true });
    onTestFinished(() => app.close());
    await app.register(tap);
    app.get('/users', () => shop.listUsers());
    return app.listen({ port: 0, host: '127.0.0.1' });
  },
};

test.each(Object.keys(SERVERS))('lists requests and reports on each, under %s', async (name) => {
  const address = await SERVERS[name](dashboard());
  await request(address).get('/users?count=6').expect(200);
  const [visit, ...others] = await listed(address);
  expect([visit.name, others]).toEqual(['GET /users?count=6', []]);
  const { text, headers } = await request(address).get(visit.href).expect(200);
  expect(text).toContain('<h1>GET /users</h1>');
  expect(text).toContain('N+1: 6 queries on items');
  expect(text).toContain('<code>[6]</code>');
  expect(headers['content-security-policy']).toContain("default-src 'none'");
  await request(address).post(`${PATH}/clear`).type('form').send('').expect(303).expect('location', PATH);
  expect(await listed(address)).toEqual([]);
  await request(address).get(visit.href).expect(404);
});

test('turns off and on, at a path of its own', async () => {
  const address = await serve(shop.createApp(dashboard({ path: '/debug/sql/', recording: false })));
  const post = (action) => request(address).post(`/debug/sql/${action}`).expect(303);
  await request(address).get('/?before');
  await post('on');
  await post('on');
  await request(address).get('/?during');
  await request(address).get('/debug/sqlite').expect(404);
  await request(address).get('/debug/sql/off').expect(405);
  await post('off');
  await request(address).get('/?after');
  expect((await listed(address, '/debug/sql/')).map(({ name }) => name)).toEqual(['GET /debug/sqlite', 'GET /?during']);
});

test('keeps a bounded number of requests, and lets those without queries go first', async () => {
  const address = await serve(shop.createApp(dashboard({ maxRequests: 4 })));
  for (const path of ['/joined', '/?1', '/?2', '/?3', '/?4', '/?5']) await request(address).get(path);
  expect((await listed(address)).map(({ name }) => name)).toEqual(['GET /?5', 'GET /?4', 'GET /?3', 'GET /joined']);
});

describe('access', () => {
  /** Gives the server's side of the socket a made-up peer. */
  const from = (remoteAddress) => (incoming, _response, next) => {
    Object.defineProperty(incoming.socket, 'remoteAddress', { value: remoteAddress, configurable: true });
    next();
  };

  test.each([
    ['host', 'evil.example'],
    ['host', 'localhost.evil.example'],
    ['host', '127.0.0.1.evil.example'],
    ['origin', 'https://evil.example'],
    ['origin', 'http://localhost:1'],
    ['origin', 'null'],
    ['x-forwarded-for', '127.0.0.1'],
    ['x-forwarded-host', 'localhost'],
    ['forwarded', 'for=192.0.2.1'],
    ['x-real-ip', '192.0.2.1'],
    ['cf-connecting-ip', '192.0.2.1'],
    ['via', '1.1 proxy'],
  ])('refuses %s: %s', async (header, value) => {
    const address = await serve(shop.createApp(dashboard()));
    await request(address).get('/joined');
    await request(address)
      .get(PATH)
      .set(header, value)
      .expect(403, /authorize function/);
    await request(address).post(`${PATH}/clear`).set(header, value).expect(403);
    expect(await listed(address)).toHaveLength(1);
  });

  test.each(['localhost:3000', 'shop.localhost', '[::1]:3000'])('answers as %s', async (host) => {
    const address = await serve(shop.createApp(dashboard()));
    await request(address)
      .post(`${PATH}/clear`)
      .set({ host, origin: `http://${host}` })
      .expect(303);
  });

  test.each([
    ['192.0.2.1', 403],
    ['::ffff:192.0.2.1', 403],
    [undefined, 403],
    ['::ffff:127.0.0.1', 200],
    ['::1', 200],
  ])('a peer at %s gets %i', async (peer, status) => {
    await request(await serve(shop.createApp(from(peer), dashboard())))
      .get(PATH)
      .expect(status);
  });

  test('is off in production', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    const address = await serve(shop.createApp(dashboard()));
    await request(address).get(PATH).expect(404);
    await request(address).get('/').expect(200);
  });

  test('authorize takes the place of every check but that for forged posts', async () => {
    vi.stubEnv('NODE_ENV', 'production');
    const authorize = async ({ headers }) => {
      if (headers.key === 'throw') throw new Error('no session store');
      return headers.key === 'right' || headers.key;
    };
    const address = await serve(shop.createApp(from('192.0.2.1'), dashboard({ authorize })));
    const remote = { key: 'right', host: 'shop.example', 'x-forwarded-for': '192.0.2.2' };
    await request(address).get(PATH).set(remote).expect(200);
    await request(address).get(PATH).expect(403);
    await request(address).get(PATH).set('key', 'truthy').expect(403);
    await request(address).get(PATH).set('key', 'throw').expect(500);
    const post = (headers) =>
      request(address)
        .post(`${PATH}/off`)
        .set({ ...remote, ...headers });
    await post({ origin: 'https://evil.example' }).expect(403);
    await post({ 'sec-fetch-site': 'same-site' }).expect(403);
    await post({ origin: 'https://shop.example' }).expect(303);
  });
});

test('names mistakes in its set-up', () => {
  expect(() => dashboard({ path: 'debug' })).toThrow("a path such as '/debug/queries'");
  expect(() => dashboard({ authorise: () => true })).toThrow("no option 'authorise'");
  expect(() => dashboard({ headers: {} })).toThrow('app.use(dashboard())');
  expect(() => dashboard({ recording: false })({}, {})).toThrow('needs a third argument');
});

test('a finding links to the request that it describes', async () => {
  const app = express4().use(dashboard());
  const lookUp = (id) => shop.pool.query('SELECT name FROM users WHERE id = $1', [id]);
  app.get('/long', async ({ query }, response) => {
    for (let id = 0; id < query.n; id++) await lookUp(id);
    response.end();
  });
  app.get('/short', async (_request, response) => {
    for (let id = 0; id < 6; id++) await lookUp(id);
    response.end();
  });
  const address = await serve(app);
  for (const path of ['/long?n=20', '/long?n=8', '/short']) await request(address).get(path).expect(200);

  const { text } = await request(address).get(PATH);
  const opened = {};
  for (const [, path, anchor, count] of text.matchAll(/href="([^"#]+)#([^"]+)">N\+1: (\d+)/g)) {
    expect((await request(address).get(path)).text).toContain(`id="${anchor}"`);
    opened[count] = (await listed(address)).find(({ href }) => href === path).name;
  }
  expect(opened).toEqual({ 20: 'GET /long?n=20', 6: 'GET /short' });
});

test('a line opens in the editor, or where QUERYTAP_SOURCE_URL says', async () => {
  const address = await serve(shop.createApp(dashboard()));
  await request(address).get('/users?count=6').expect(200);
  const [visit] = await listed(address);
  const linkWith = async (CI, QUERYTAP_SOURCE_URL) => {
    for (const [name, value] of Object.entries({ CI, QUERYTAP_SOURCE_URL })) vi.stubEnv(name, value);
    const linkOn = async (path) =>
      /class="source" href="([^"]+):\d+"/.exec((await request(address).get(path).expect(200)).text)?.[1];
    expect(await linkOn(PATH)).toBe(await linkOn(visit.href));
    return linkOn(PATH);
  };
  expect(await linkWith('', '')).toBe(`vscode://file${fixture('shop.cjs')}`);
  expect(await linkWith('', 'zed://file/{file}:{line}')).toBe('zed://file/test/app/devtools/fixtures/shop.cjs');
  expect([await linkWith('true', ''), await linkWith('', 'off')]).toEqual([undefined, undefined]);
});

test('says on each page that it does not check connections', async () => {
  const address = await serve(shop.createApp(dashboard()));
  await request(address).get('/users?count=1').expect(200);
  for (const path of [PATH, (await listed(address))[0].href]) {
    expect((await request(address).get(path)).text).toMatch(/connections and indexes are not.*querytap run/);
  }
});
