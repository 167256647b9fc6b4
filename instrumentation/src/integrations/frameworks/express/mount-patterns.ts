// A request shows only the text that a mount matched. Where that is more than plain words and whole parameters, as in
// `app.use('/@:user', …)` or a regular expression, the pattern is noted as it is mounted. Express itself forgets it.
import type { IncomingMessage } from 'node:http';
import type { Patcher } from '../../../patching/patcher.js';
import { currentIncoming, routeText } from '../../../requests/route.js';
import { dig, isObject } from '../../../support/reflect.js';
import { guarded } from '../../../support/warn.js';
import { wrapMethod } from '../../../support/wrap.js';

const PLAIN_PATH = /^(?:\/(?::\w+|[\w.~@-]*))*$/;

/** The last such mount that each request matched. */
const matches = new WeakMap<IncomingMessage, { readonly text: string; readonly pattern: string }>();

export function watchMounts(Router: unknown, patcher: Patcher): void {
  // In version 4, the function itself is the prototype of all routers.
  patcher.wrap(dig(Router, 'use') ? Router : dig(Router, 'prototype'), 'use', (use) => {
    return function (...args) {
      const layers = dig(this, 'stack');
      const before = Array.isArray(layers) ? layers.length : 0;
      const result = use.apply(this, args);
      guarded(() => {
        const paths = [args[0]].flat(Number.POSITIVE_INFINITY).flatMap((path) => routeText(path) ?? []);
        if (!Array.isArray(layers) || paths.every((path) => PLAIN_PATH.test(path))) return;
        for (const layer of layers.slice(before)) noteMatches(layer, paths.join().replace(/^\//, ''));
      });
      return result;
    };
  });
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

/** The pattern that has just matched these segments of the request's path, without its first slash. */
export function patternMatching(request: IncomingMessage, segments: readonly string[]): string | undefined {
  const found = segments.length > 0 ? matches.get(request) : undefined;
  return found?.text === `/${segments.join('/')}` ? found.pattern : undefined;
}
