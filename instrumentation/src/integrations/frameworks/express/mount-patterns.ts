// A request shows only the text that a mount matched, and Express forgets the pattern. So a pattern that stands for many
// paths, as in `app.use('/@:user', …)` or a regular expression, is noted as it is mounted.
import type { IncomingMessage } from 'node:http';
import type { Patcher } from '../../../patching/patcher.js';
import { currentIncoming, routeText } from '../../../requests/route.js';
import { dig, isObject } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { wrapMethod } from '../../../support/wrap.js';

/** A path of only fixed words and whole parameters. */
const PLAIN_PATH = /^(?:\/(?::\w+|[\w.~@-]*))*$/;

/** The noted mount that each request has matched, until the request enters it. */
const matches = new WeakMap<IncomingMessage, { readonly text: string; readonly pattern: string }>();

export function watchMounts(Router: unknown, patcher: Patcher): void {
  // In version 4, the function itself is the prototype of all routers.
  patcher.wrap(dig(Router, 'use') ? Router : dig(Router, 'prototype'), 'use', (use) => {
    return function (...args) {
      const layers = dig(this, 'stack');
      const before = Array.isArray(layers) ? layers.length : 0;
      const result = use.apply(this, args);
      guarded(() => {
        const pattern = patternOf(args[0]);
        if (!Array.isArray(layers) || pattern === undefined) return;
        for (const layer of layers.slice(before)) noteMatches(layer, pattern);
      });
      return result;
    };
  });
}

/** Writes the first argument of `use` without its first slash. Gives undefined if the request's path will do for a name. */
function patternOf(given: unknown): string | undefined {
  const paths = [given]
    .flat(Number.POSITIVE_INFINITY)
    .flatMap((path) => routeText(typeof path === 'string' ? path.replace(/\/$/, '') : path) ?? []);
  // Each plain path of a list keeps a name of its own, for which `request.params` tells the parameters.
  const isPlain = paths.every((path) => PLAIN_PATH.test(path) && (paths.length > 1 || !path.includes(':')));
  return isPlain ? undefined : paths.join().replace(/^\//, '');
}

function noteMatches(layer: unknown, pattern: string): void {
  if (!isObject(layer)) return;
  wrapMethod(layer, 'match', (match, self, args) => {
    const result = match.apply(self, args);
    const request = result ? currentIncoming() : undefined;
    // The newest routers return what they matched, and the others keep it on the layer.
    const text = dig(result, 'path') ?? dig(layer, 'path');
    if (request && typeof text === 'string') matches.set(request, { text: text.replace(/\/$/, ''), pattern });
    return result;
  });
}

/**
 * Gives the pattern that has just matched these segments of the request's path, without its first slash. It is given only
 * once, since a middleware may pass the request on to another mount that matches the same text.
 */
export function takePattern(request: IncomingMessage, segments: readonly string[]): string | undefined {
  if (segments.length === 0) return undefined;
  const found = matches.get(request);
  matches.delete(request);
  return found?.text === `/${segments.join('/')}` ? found.pattern : undefined;
}
