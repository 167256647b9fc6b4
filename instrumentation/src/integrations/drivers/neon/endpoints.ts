import { isProxy } from 'node:util/types';
import type { Server } from '../../../record/span-attributes.js';
import { isObject } from '../../../support/reflect.js';

const UNKNOWN: Server = { address: undefined, port: undefined, namespace: undefined };
/** These options override the connection string, and may be functions of the app's. */
const OVERRIDES = ['connectionString', 'host', 'hostname', 'port', 'database'];

/** What a function from `neon()` was made with. */
export interface Endpoint {
  /** It is undefined where the connection string does not say all. */
  readonly url: URL | undefined;
  /** The `neonConfig` of its copy of the driver. */
  readonly settings: unknown;
}

/** The keys are the functions that the app has. */
export const endpoints = new WeakMap<object, Endpoint>();

export function urlOf(connectionString: unknown, options: unknown): URL | undefined {
  return typeof connectionString === 'string' && URL.canParse(connectionString) && !overrides(options)
    ? new URL(connectionString)
    : undefined;
}

export function overrides(options: unknown): boolean {
  return isObject(options) && (isProxy(options) || OVERRIDES.some((name) => name in options));
}

export function serverOf(url: URL | undefined): Server {
  if (!url) return UNKNOWN;
  return { address: url.hostname, port: Number(url.port) || 5432, namespace: url.pathname.slice(1) || undefined };
}
