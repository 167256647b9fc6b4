import type { Patcher } from '../../libraries/support/patcher.js';
import { noteDriverPatched } from '../../record/drivers.js';
import type { LocateQuery } from './query.js';
import { patchVersion3 } from './version-3.js';
import { patchVersion4 } from './version-4.js';

/** Takes the prototype of postgres.js's `Query`. Patching twice does nothing. */
export function patchPostgresJs(prototype: unknown, patcher: Patcher, locateQuery: LocateQuery): void {
  const patch = Object.hasOwn(prototype as object, 'run') ? patchVersion4 : patchVersion3;
  patch(prototype, patcher, locateQuery);
  noteDriverPatched();
}
