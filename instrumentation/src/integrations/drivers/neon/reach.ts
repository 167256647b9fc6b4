// querytap connects over WebSocket for either of Neon's transports, since a plan takes several statements in one session.
import { unescape as decode } from 'node:querystring';
import { dig } from '../../../support/reflect.js';
import { type Reach, type Remote, textOf } from '../shared/reach.js';
import { type Endpoint, endpoints } from './endpoints.js';

export const reach: Reach = (sources) => {
  const [first, last] = [sources[0], sources.at(-1)];
  const endpoint = first && endpoints.get(first);
  if (!endpoint) return ofClient(dig(last, '_clients', '0') ?? last);
  return last && !dig(last, 'isElsewhere') ? ofEndpoint(endpoint, last) : undefined;
};

function ofClient(client: unknown): Remote | undefined {
  const url = textOf(dig(client, 'neonConfig', 'ws', 'url'));
  // TLS inside the WebSocket takes a library of the app's.
  if (!url || dig(client, 'ssl')) return undefined;
  const { host, port, user, database, options }: Record<string, unknown> = Object(dig(client, 'connectionParameters'));
  return {
    session: client as object,
    address: {
      protocol: 'postgresql',
      url,
      host: textOf(host),
      port: Number(port),
      user: textOf(user),
      password: textOf(dig(client, 'password')),
      database: textOf(database),
      options: textOf(options),
    },
  };
}

function ofEndpoint({ url, settings }: Endpoint, session: object): Remote | undefined {
  const isOwn = (name: string): boolean => dig(settings, name) !== dig(settings, 'defaults', name);
  // An app that sends its requests elsewhere has not said where a WebSocket would find the same database.
  if (!url || !settings || ((isOwn('fetchEndpoint') || isOwn('fetchFunction')) && !isOwn('wsProxy'))) return undefined;
  const [host, port] = [url.hostname, Number(url.port) || 5432];
  const proxy = dig(settings, 'wsProxy');
  const path = typeof proxy === 'function' ? proxy(host, port) : `${proxy}?address=${host}:${port}`;
  return {
    session,
    address: {
      protocol: 'postgresql',
      url: `${dig(settings, 'useSecureWebSocket') ? 'wss' : 'ws'}://${path}`,
      host,
      port,
      user: decode(url.username),
      password: decode(url.password),
      database: decode(url.pathname.slice(1)),
      options: url.searchParams.get('options') ?? undefined,
    },
  };
}
