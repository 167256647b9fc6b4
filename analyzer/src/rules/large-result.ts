import { resultEvidence, TRANSFER_SHARE } from './result-evidence.js';
import { type Rule, threshold } from './rule.js';

const MANY_ROWS = `Rows >= ${threshold('large-result', 'minRows')}`;

export const largeResult: Rule<'large-result'> = {
  id: 'large-result',
  suspects: MANY_ROWS,
  verdicts: [{ precedence: 5, when: `Kind = 'read' AND NOT Streamed AND ${MANY_ROWS}` }],
  wastedShare: TRANSFER_SHARE,
  evidence: resultEvidence,
};
