import { largestQuery, largestResult } from '../judge/largest-result.js';
import { hitsBySite, type Rule } from '../judge/rule.js';

export const rowExplosion: Rule<'row-explosion'> = {
  id: 'row-explosion',
  find(queries, { 'row-explosion': { minRows, minRepeatedShare } }) {
    const exploded = queries.filter(
      ({ statement, rows, repeatedShare }) =>
        statement.kind === 'read' &&
        statement.joins &&
        (rows ?? 0) >= minRows &&
        (repeatedShare ?? -1) >= minRepeatedShare,
    );
    return hitsBySite(exploded, ({ repeatedShare }) => repeatedShare ?? 0);
  },
  evidence: (hits, common) => ({
    ...largestResult(hits, common),
    repeatedShare: largestQuery(hits).repeatedShare ?? 0,
  }),
};
