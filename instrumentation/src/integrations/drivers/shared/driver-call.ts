import type { DriverApi } from '#core/model/library-name.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import { Located, locate } from '../../../origin/locate.js';
import { OrmCall } from '../../../origin/orm-call.js';

/** Does what `locate` does, and names the driver's own call where the query goes through no library. */
export function locateCall(boundary: AnyFunction, name: DriverApi, call: string): Located {
  const located = locate(boundary);
  return located.orm ? located : new Located(located.site, new OrmCall({ name, call }, located.site));
}
