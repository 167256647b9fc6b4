import { SPAN_ROWS } from '../../judge/derive/span-rows.js';
import type { DerivedTable } from './table-definition.js';

/** The tables that the rules read in place of the spans. */
export const DERIVED_TABLES: readonly DerivedTable[] = [SPAN_ROWS];
