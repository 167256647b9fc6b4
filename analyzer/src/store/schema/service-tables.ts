import type { TableDefinition } from './table-definition.js';

/** The tables of scheduled reports and of the findings' history. */
export const SERVICE_TABLES: readonly TableDefinition[] = [];
