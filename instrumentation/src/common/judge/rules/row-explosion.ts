import { largestQuery, largestResult } from '../largest-result.js';
import { hitWhere, type Rule } from '../rule.js';

export const rowExplosion: Rule<'row-explosion'> = {
  id: 'row-explosion',
  judge: (site, { 'row-explosion': limits }) =>
    hitWhere(
      site,
      ({ statement, rows, repeatedShare }) =>
        statement.kind === 'read' &&
        statement.joins &&
        (rows ?? 0) >= limits.minRows &&
        (repeatedShare ?? 0) >= limits.minRepeatedShare,
    ),
  evidence: (hits, common) => ({
    ...largestResult(hits, common),
    repeatedShare: largestQuery(hits).repeatedShare ?? 0,
  }),
};
