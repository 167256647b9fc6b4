import { resultEvidence, TRANSFER_SHARE } from './result-evidence.js';
import { type Rule, threshold } from './rule.js';

const LARGE = `Kind = 'read' AND Bytes >= ${threshold('wide-select', 'minBytes')}`;
const LONG_LIST = `Kind = 'read' AND Bytes = 0 AND ListedColumns >= ${threshold('wide-select', 'minListedColumns')}`;

export const wideSelect: Rule<'wide-select'> = {
  id: 'wide-select',
  suspects: `(${LARGE}) OR (${LONG_LIST})`,
  verdicts: [
    { precedence: 3, when: `${LARGE} AND Rows > 0 AND Bytes >= Rows * ${threshold('wide-select', 'minRowBytes')}` },
    { precedence: 6, when: `${LARGE} AND Columns >= ${threshold('wide-select', 'minColumns')}` },
    { precedence: 8, when: LONG_LIST },
  ],
  wastedShare: TRANSFER_SHARE,
  evidence: resultEvidence,
};
