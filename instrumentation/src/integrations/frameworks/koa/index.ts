import type { IncomingMessage } from 'node:http';
import { routeText } from '../../../requests/route.js';
import { dig, isObject } from '../../../support/reflect.js';
import { defineFramework } from '../../define.js';

interface KoaContext {
  /** @koa/router and koa-router set this. */
  readonly _matchedRoute?: unknown;
}

const contexts = new WeakMap<object, KoaContext>();

export const koa = defineFramework({
  name: 'koa',
  why: 'Wraps `createContext`, to name routes',
  versions: { koa: ['2', '3'] },
  bindings: [],
  frames: { role: 'dispatcher', packages: ['koa', 'koa-compose', '@koa/router', 'koa-router'] },
  external: [],
  bundle: null,
  routes: { priority: -2, read: koaRoute },
  targets: [{ package: 'koa', file: 'lib/application.js' }],
  patch(Application, patcher) {
    // Nothing leads from a request to Koa's context, so we note it as it is made.
    patcher.wrap(dig(Application, 'prototype'), 'createContext', (createContext) => {
      return function (...args) {
        const created = createContext.apply(this, args);
        if (isObject(args[0])) contexts.set(args[0], created as KoaContext);
        return created;
      };
    });
  },
});

function koaRoute(request: IncomingMessage): string | undefined {
  return routeText(contexts.get(request)?._matchedRoute);
}
