import { largestResult } from '../judge/largest-result.js';
import { hitsBySite, type Rule } from '../judge/rule.js';
import { transferShare } from '../judge/wasted-time.js';

export const largeResult: Rule<'large-result'> = {
  id: 'large-result',
  find(queries, { 'large-result': { minRows } }) {
    const large = queries.filter(
      ({ statement, rows, streamed }) => statement.kind === 'read' && !streamed && (rows ?? 0) >= minRows,
    );
    return hitsBySite(large, transferShare);
  },
  evidence: largestResult,
};
