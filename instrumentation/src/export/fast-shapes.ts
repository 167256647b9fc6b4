import type { Attributes } from '@opentelemetry/api';
import { BoundedCache } from '#core/bounded-cache.js';

const models = new BoundedCache<string, object>(64);

/**
 * The SDK adds attributes by computed key, and V8 turns an object that gains some twenty properties that way into a
 * slow hash table, unless it already knows an object with those keys in that order. Keeping such a model alive takes
 * a fifth off the cost of recording and encoding the spans that match it.
 */
export function keepShapeFast(attributes: Attributes): void {
  const keys = Object.keys(attributes);
  const shape = keys.join();
  if (models.get(shape)) return;
  const model = {};
  for (const key of keys) {
    Object.defineProperty(model, key, { value: null, enumerable: true, writable: true, configurable: true });
  }
  models.set(shape, model);
}
