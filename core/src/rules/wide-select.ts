import { repeatedItem } from '../advice/sql/select-outline.js';
import { SqlText } from '../advice/sql/sql-text.js';
import type { ResultEvidence } from '../model/finding.js';
import type { JudgedQuery } from '../model/judged-query.js';
import { groupByKey, sumOf } from '../support/collections.js';
import { codeList, proseList } from '../support/lists.js';
import { formatBytes, formatCount } from '../support/numbers.js';
import { describeResult, noteLargest, resultEvidence } from './support/largest-result.js';
import { verdictsBySite } from './support/queries.js';
import type { Check, Rule } from './support/rule.js';
import { transferShare } from './support/time.js';
import { formatPart, hasUnreadUnbounded, isMostlyRead, noteReads, unreadBytes, unreadShare } from './support/unread.js';
import { onTables } from './support/wording.js';

type Limits = Readonly<Record<'minBytes' | 'minRowBytes' | 'minColumns' | 'minListedColumns' | 'minListRows', number>>;

/** Makes the check for one way of being wide. Each way has its own rank among the other rules. */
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

/** Without proof, a result that wastes less than this in a request, in milliseconds, is of low severity. */
const NEGLIGIBLE_MS = 1;

const WATCHING_OFF =
  "Its reads were not watched, so there is no proof of which columns the code uses. In a Node app with querytap's instrumentation, QUERYTAP_WATCH_READS=0.01 watches 1% of the requests.";

/** Names the heavy columns that the code was not seen to read. */
function heavyColumns({ heaviest, reads }: ResultEvidence): string {
  // The code may call `author_bio` `authorBio`, or `author.bio`.
  const letters = (name: string): string => name.replace(/[^\p{L}\d]/gu, '').toLowerCase();
  const used = (reads?.read ?? []).map(({ name }) => letters(name.slice(name.lastIndexOf('.') + 1)));
  const unused = heaviest.filter(
    ({ name, share }) => share >= 0.1 && !used.some((each) => letters(name).endsWith(each)),
  );
  const names = [...new Set(unused.map(({ name }) => name))];
  return names.length === 0 ? '' : ` Leaving out ${proseList(names)} saves the most.`;
}

/** What the select list repeats, if the copies are among the heavy columns. */
function selectedAgain(
  repeated: ReturnType<typeof repeatedItem>,
  { heaviest }: ResultEvidence,
): ResultEvidence['selectedAgain'] {
  if (!repeated) return undefined;
  const copied = [...groupByKey(heaviest, ({ name }) => name).values()].filter((copies) => copies.length > 1);
  const { times } = repeated;
  const share = Math.min(
    sumOf(copied, ([first]) => first.share * (times - 1)),
    1 - 1 / times,
  );
  return share >= 0.1 ? { ...repeated, share } : undefined;
}

function narrowing(evidence: ResultEvidence, select: string): string {
  const { reads, unread } = evidence;
  if (reads?.fix) return reads.fix;
  if (isMostlyRead(evidence))
    return `The code reads what it asks for, though it may only copy or serialise the rows. If less is needed, name the columns with ${select}, or send fewer rows at a time.`;
  if (reads?.read.length && reads.kept.length === 0 && !unread?.length)
    return 'All heavy columns are read, though perhaps only to be copied. If the caller needs less, ask for fewer fields or fewer rows at a time.';
  return `Read only the columns that the code uses, with ${select}.${heavyColumns(evidence)}`;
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
    minListRows: {
      default: 0,
      range: { from: 0 },
      description:
        'Rows from which a small result is reported for an unread text, JSON or binary column. 0 turns that off.',
    },
  },
  // A store hands over every trace that tells of watched reads.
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
      // An empty result has no size either.
      ({ bytes, rows, statement }, { minListedColumns }) =>
        bytes === null && rows !== 0 && statement.listedColumns >= minListedColumns,
    ),
    {
      // A result of any shape is too wide once it is proven that most of it goes unread.
      rank: 90,
      find: (queries, { minBytes }) =>
        verdictsBySite(
          queries.filter(
            (query) => query.reads && (query.bytes ?? 0) >= minBytes && 2 * unreadBytes(query) >= (query.bytes ?? 0),
          ),
          transferShare,
        ).map((verdict) => ({ ...verdict, needsProof: true })),
    },
    {
      // A column that may be of any size will make a list heavy, however little a test has put into it.
      rank: 95,
      find: (queries, { minListRows, minBytes }) =>
        verdictsBySite(
          queries.filter(
            (query) =>
              minListRows > 0 &&
              (query.rows ?? 0) >= minListRows &&
              (query.bytes ?? 0) < minBytes &&
              hasUnreadUnbounded(query),
          ),
          transferShare,
        ).map((verdict) => ({ ...verdict, needsProof: true })),
    },
  ],

  note(tally, verdict, _, { minBytes }) {
    noteLargest(tally, verdict);
    const isSmall = verdict.needsProof && verdict.queries.every(({ bytes }) => (bytes ?? 0) < minBytes);
    // The judge notes the reads of large results by itself.
    if (isSmall) noteReads(tally, verdict.queries, false, 0);
    tally.add(isSmall ? 'small' : 'large', 1);
    const { statement, system, heaviest } = verdict.named;
    const hasNamesakes = new Set(heaviest.map(({ name }) => name)).size < heaviest.length;
    const repeated = hasNamesakes && repeatedItem(new SqlText(statement.text, system));
    if (repeated) tally.count('selectedAgain', repeated);
    tally.add('withReads', Number(verdict.queries.some(({ reads }) => reads)));
    tally.add('wideByShape', Number(!verdict.needsProof));
  },
  evidence(tally, common) {
    const forecast = tally.sum('small') > 0 && tally.sum('large') === 0;
    const evidence = {
      ...resultEvidence(tally, forecast ? { ...common, forecast } : common),
      ...(tally.sum('withReads') === 0 && { watchingOff: true as const }),
    };
    const again = selectedAgain(tally.counted<ReturnType<typeof repeatedItem>>('selectedAgain')[0]?.item, evidence);
    return again ? { ...evidence, selectedAgain: again } : evidence;
  },

  stillWasted: (evidence) =>
    evidence.unread?.length || isMostlyRead(evidence)
      ? Math.max(unreadShare(evidence), evidence.selectedAgain?.share ?? 0)
      : 1,
  isCleared: (tally, { unread }) => tally.sum('wideByShape') === 0 && !unread?.length,

  // Unread columns raise this severity, as they do for every rule.
  severity({ evidence, wastedMs, traces }) {
    const { bytes, unread, selectedAgain: again } = evidence;
    const isProven = Boolean(unread?.length || again);
    if (
      bytes === null ||
      evidence.forecast ||
      (isMostlyRead(evidence) && !again) ||
      (!isProven && wastedMs / traces < NEGLIGIBLE_MS)
    )
      return 'low';
    return bytes >= 1024 ** 2 ? 'high' : 'medium';
  },
  title({ evidence }, { statement }) {
    const { bytes, columns, unread } = evidence;
    if (evidence.forecast) {
      const names = proseList((unread ?? []).map(({ name }) => name));
      return `Wide select: each row${onTables('from', statement)} carries ${names}, never read`;
    }
    const size = bytes === null ? formatCount(columns ?? 0, 'column') : formatBytes(bytes);
    const again = evidence.selectedAgain;
    const copies = again ? `, with ${again.item} selected ${again.times} times` : '';
    const proof = unread?.length ? `, ${formatPart(unreadShare(evidence))} never read` : copies;
    return `Wide select: ${size}${onTables('from', statement)}${proof}`;
  },
  describe: ({ evidence }) => [
    ...describeResult(evidence),
    ...(evidence.forecast ? ['It costs little yet, but a column of text, JSON or bytes may grow to any size.'] : []),
    ...(evidence.watchingOff ? [WATCHING_OFF] : []),
  ],
  fix({ evidence }, { library }) {
    const again = evidence.selectedAgain;
    if (!again) return narrowing(evidence, library.select);
    const once = `${codeList([again.item])} is selected ${again.times} times. Selecting it once saves ${formatPart(again.share)} of the bytes.`;
    return evidence.reads?.fix ? `${once} ${evidence.reads.fix}` : once;
  },
};
