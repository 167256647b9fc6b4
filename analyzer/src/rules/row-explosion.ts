import { resultEvidence } from './result-evidence.js';
import { type Rule, threshold } from './rule.js';

const MANY_ROWS = `Rows >= ${threshold('row-explosion', 'minRows')}`;
const REPEATS = `RepeatedShare > 0 AND RepeatedShare >= toFloat32(${threshold('row-explosion', 'minRepeatedShare')})`;

export const rowExplosion: Rule<'row-explosion'> = {
  id: 'row-explosion',
  suspects: MANY_ROWS,
  verdicts: [{ precedence: 4, when: `Kind = 'read' AND Joins AND ${MANY_ROWS} AND ${REPEATS}` }],
  wastedShare: 'RepeatedShare',
  evidence: (measured, common) => ({
    ...resultEvidence(measured, common),
    repeatedShare: Math.min(measured.largest.repeatedShare ?? 1, 1),
  }),
};
