import type { ResultEvidence } from '../findings/finding.js';
import type { JudgedQuery } from '../findings/judged-query.js';
import { formatBytes, formatCount } from '../numbers.js';
import { describeResult, noteLargest, resultEvidence } from './support/largest-result.js';
import { verdictsBySite } from './support/queries.js';
import type { Check, Rule } from './support/rule.js';
import { transferShare } from './support/time.js';
import { onTables } from './support/wording.js';

type Limits = Readonly<Record<'minBytes' | 'minRowBytes' | 'minColumns' | 'minListedColumns', number>>;

/** Each way of being wide has its own rank among the other rules. */
function wide(rank: number, isWide: (query: JudgedQuery, limits: Limits) => boolean): Check<Limits> {
  return {
    rank,
    find: (queries, limits) =>
      verdictsBySite(
        queries.filter((query) => query.statement.kind === 'read' && isWide(query, limits)),
        transferShare,
      ),
  };
}

function heavyColumns({ heaviest }: ResultEvidence): string {
  const names = [...new Set(heaviest.filter(({ share }) => share >= 0.1).map(({ name }) => name))];
  if (names.length === 0) return '';
  const listed = names.length === 1 ? names[0] : `${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;
  return ` Leaving out ${listed} saves the most.`;
}

export const wideSelect: Rule<'wide-select', keyof Limits> = {
  id: 'wide-select',
  name: 'Wide select',
  description: 'A read returns a large result of heavy or many columns.',
  thresholds: {
    minBytes: { default: 100 * 1024, range: { from: 1 }, description: 'Size of the result.' },
    minRowBytes: { default: 1024, range: { from: 1 }, description: 'Average size of a row.' },
    minColumns: {
      default: 25,
      range: { from: 1 },
      description: 'Columns that make a result wide whatever the size of its rows.',
    },
    minListedColumns: {
      default: 40,
      range: { from: 1 },
      description: 'Columns in the select list, where the size is unknown.',
    },
  },
  suspicion: ({ minBytes, minListedColumns }) => ({ bytes: minBytes, listedColumns: minListedColumns }),
  checks: [
    wide(
      30,
      ({ bytes, rows }, { minBytes, minRowBytes }) =>
        !!bytes && !!rows && bytes >= Math.max(minBytes, minRowBytes * rows),
    ),
    wide(
      60,
      ({ bytes, columns, statement }, { minBytes, minColumns }) =>
        !!bytes && bytes >= minBytes && (columns ?? statement.listedColumns) >= minColumns,
    ),
    wide(
      80,
      ({ bytes, statement }, { minListedColumns }) => bytes === null && statement.listedColumns >= minListedColumns,
    ),
  ],

  note: noteLargest,
  evidence: resultEvidence,

  severity: ({ evidence: { bytes } }) => (bytes === null ? 'low' : bytes >= 1024 ** 2 ? 'high' : 'medium'),
  title: ({ evidence: { bytes, columns } }, { statement }) =>
    `Wide select: ${bytes === null ? formatCount(columns ?? 0, 'column') : formatBytes(bytes)}${onTables('from', statement)}`,
  describe: ({ evidence }) => describeResult(evidence),
  fix: ({ evidence }, { library }) =>
    `Read only the columns that the code uses, with ${library.select}.${heavyColumns(evidence)}`,
};
