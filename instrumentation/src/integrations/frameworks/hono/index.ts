import type { Binding } from '../../../patching/integration.js';
import type { Method } from '../../../patching/patcher.js';
import { currentIncoming, isCatchAll, noteRoute } from '../../../requests/route.js';
import { dig } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { defineFramework } from '../../define.js';

interface Route {
  readonly path: string;
  readonly method: string;
  readonly handler: (...args: never[]) => unknown;
}

/** Each request gets a context, which is told of all the routes that match: middleware first, as a rule. */
const binding: Binding = {
  package: 'hono',
  file: /\/dist\/(cjs\/)?context\.js$/,
  name: 'Context',
  patch(Context) {
    const standIn: Method = new Proxy(Context, {
      construct(_, args, newTarget) {
        guarded(() => noteMatches(dig(args[1], 'matchResult', 0)));
        return Reflect.construct(Context, args, newTarget === standIn ? Context : newTarget);
      },
    });
    return standIn;
  },
};

export const hono = defineFramework({
  name: 'hono',
  why: 'Names routes',
  versions: { hono: ['4.5', '5'] },
  bindings: [binding],
  frames: { role: 'dispatcher', packages: ['hono'] },
  external: ['hono'],
  bundle: null,
  routes: null,
});

function noteMatches(matches: unknown): void {
  const request = currentIncoming();
  if (!request || !Array.isArray(matches)) return;
  const routes = matches.map((match) => dig(match, 0, 1) as Route).filter(({ path }) => !isCatchAll(path));
  // Middleware takes `next` as well. The first handler that does not will answer. If there is only middleware, a
  // pattern with a parameter still keeps that parameter's value out of the name.
  const route =
    routes.find(({ handler }) => handler.length < 2) ??
    routes.findLast(({ method }) => method !== 'ALL') ??
    routes.findLast(({ path }) => path.includes(':'));
  if (route) noteRoute(request, route.path);
}
