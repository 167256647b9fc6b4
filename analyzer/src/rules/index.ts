import { duplicateQuery } from './duplicate-query.js';
import { largeResult } from './large-result.js';
import { nPlusOne } from './n-plus-one.js';
import { rowExplosion } from './row-explosion.js';
import type { Rule } from './rule.js';
import { slowQuery } from './slow-query.js';
import { wideSelect } from './wide-select.js';

export const RULES: readonly Rule[] = [nPlusOne, duplicateQuery, wideSelect, largeResult, rowExplosion, slowQuery];
