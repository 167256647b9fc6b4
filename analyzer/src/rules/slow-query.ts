import { type Rule, threshold } from './rule.js';

const RUNS = `Kind BETWEEN 'read' AND 'other'`;
const MIN_NS = `toInt64(${threshold('slow-query', 'minMs')} * 1e6)`;

export const slowQuery: Rule<'slow-query'> = {
  id: 'slow-query',
  suspects: `(${RUNS} AND DurationNs >= ${MIN_NS})`,
  verdicts: [{ precedence: 7, when: `${RUNS} AND NOT Streamed AND busy >= ${MIN_NS}` }],
  wastedShare: '1',
  evidence: ({ maxBusyMs, meanBusyMs }, common) => ({ ...common, maxMs: maxBusyMs, meanMs: meanBusyMs }),
};
