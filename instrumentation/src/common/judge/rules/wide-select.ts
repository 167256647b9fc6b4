import { largestResult } from '../largest-result.js';
import { hitWhere, type Rule } from '../rule.js';

export const wideSelect: Rule<'wide-select'> = {
  id: 'wide-select',
  judge: (site, { 'wide-select': limits }) =>
    hitWhere(site, ({ statement, bytes, rows, columns }) => {
      if (statement.kind !== 'read') return false;
      if (bytes === null) return statement.listedColumns >= limits.minListedColumns;
      const wideRows = bytes / Math.max(rows ?? 1, 1) >= limits.minRowBytes || (columns ?? 0) >= limits.minColumns;
      return bytes >= limits.minBytes && wideRows;
    }),
  evidence: largestResult,
};
