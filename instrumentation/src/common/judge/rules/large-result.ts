import { largestResult } from '../largest-result.js';
import { hitWhere, type Rule } from '../rule.js';

export const largeResult: Rule<'large-result'> = {
  id: 'large-result',
  judge: (site, { 'large-result': limits }) =>
    hitWhere(
      site,
      ({ statement, rows, streamed }) => statement.kind === 'read' && !streamed && (rows ?? 0) >= limits.minRows,
    ),
  evidence: largestResult,
};
