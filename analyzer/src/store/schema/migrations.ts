import { StoreError } from '../../errors.js';
import { CLAIMS_TABLE } from '../claim.js';
import { DERIVED_TABLES } from './derived-tables.js';
import { SERVICE_TABLES } from './service-tables.js';
import type { DerivedTable, TableDefinition } from './table-definition.js';

/** One step from a format to the next. A released migration never changes: a changed table is a new one. */
export interface Migration {
  readonly version: number;
  readonly tables: readonly TableDefinition[];
  /** These are also filled from the spans that are already there. */
  readonly derived: readonly DerivedTable[];
}

export const MIGRATIONS: readonly Migration[] = [
  { version: 1, tables: [CLAIMS_TABLE, ...SERVICE_TABLES], derived: DERIVED_TABLES },
];

export const FORMAT = Math.max(...MIGRATIONS.map(({ version }) => version));

export function refuseNewerFormat(format: number, location: string): void {
  if (format <= FORMAT) return;
  throw new StoreError(
    `The store at ${location} has format ${format}, from a newer querytap; this one knows formats up to ${FORMAT}. ` +
      'Nothing was changed. Upgrade querytap to use it.',
  );
}
