import type { Library } from '../patching/library.js';
import { noteDriverPatched } from '../record/drivers.js';

/** What a driver's folder exports from its `index.ts`. */
export type DriverPatch = Pick<Library, 'patch'>;

/** How to tell that an app uses a driver. Only then is the driver's folder loaded. */
export interface Driver extends Pick<Library, 'name' | 'packages' | 'targets' | 'recognizes'> {
  /** True for a driver with a query API of its own, whose name is then the value of `querytap.orm`. */
  readonly isOrm?: boolean;
  load(): DriverPatch;
}

/** The driver as the module hooks and `instrument` take it. */
export function asLibrary({ load, ...driver }: Driver): Library {
  return {
    ...driver,
    patch(exports, patcher) {
      load().patch(exports, patcher);
      noteDriverPatched();
    },
  };
}
