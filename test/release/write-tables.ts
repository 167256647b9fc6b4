// Brings the manual's tables of versions and patches up to date with the built code: npm run tables
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TABLES, withTable } from './tables.ts';

for (const table of TABLES) {
  const file = join(import.meta.dirname, '../..', table.page);
  writeFileSync(file, withTable(readFileSync(file, 'utf8'), table));
}
