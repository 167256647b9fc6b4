import { StoreError } from '../../support/errors.js';
import { FORMAT_1 } from './formats/format-1.js';
import { FORMAT_2 } from './formats/format-2.js';
import { FORMAT_3 } from './formats/format-3.js';
import { viewOf } from './place.js';
import type { DerivedTable, Migration } from './table-definition.js';

export const MIGRATIONS: readonly Migration[] = [FORMAT_1, FORMAT_2, FORMAT_3];

export const FORMAT = Math.max(...MIGRATIONS.map(({ version }) => version));

/** The names that the view of a derived table has had. The current one comes first. */
export function viewsOf({ name }: DerivedTable): [string, ...string[]] {
  const renewed = MIGRATIONS.flatMap(({ renews }) => (renews?.table.name === name ? renews.view : []));
  return [name, ...renewed].map(viewOf).reverse() as [string];
}

export function refuseNewerFormat(format: number, location: string): void {
  if (format <= FORMAT) return;
  throw new StoreError(
    `The store at ${location} has format ${format}, from a newer querytap; this one knows formats up to ${FORMAT}. ` +
      'Nothing was changed. Upgrade querytap to use it.',
  );
}
