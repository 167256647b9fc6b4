import { type Rule, threshold } from './rule.js';

const MIN_QUERIES = threshold('duplicate-query', 'minQueries');

const WRITES = `Kind BETWEEN 'write' AND 'schema'`;
const COMPARABLE = `(Kind = 'read' AND Plain AND ValuesKnown)`;

export const duplicateQuery: Rule<'duplicate-query'> = {
  id: 'duplicate-query',
  suspects: `most_runs >= ${MIN_QUERIES}`,
  grouping: {
    perRun: { writes: WRITES, comparable: COMPARABLE },
    perSite: {
      // Reads have a key that is equal for the same statement and values, and writes have 0.
      run_keys: `groupArray(if(comparable, bitXor(ValuesKey, StatementKey), 0))`,
      run_starts: 'groupArray(start)',
      run_spans: 'groupArray(SpanKey)',
      matters: `max(writes) OR (max(comparable) AND NOT is_loop)`,
    },
    perTrace: {
      // Each run is (key, start, (site, span), service, place).
      in_order: `arraySort(run -> (run.2, run.1 != 0), groupArrayArray(arrayMap(
        (key, start, span) -> (key, start, (SiteKey, span), ServiceKey, place),
        if(matters, run_keys, []), if(matters, run_starts, []), if(matters, run_spans, []))))`,
      // Each write starts a new epoch, so equal keys now mean equal reads with no write between them.
      epoch_keys: `arrayMap((key, epoch) -> if(key = 0, 0, key + epoch), in_order.1, arrayCumSum(key -> key = 0, in_order.1))`,
      equal_reads: `arraySplit((_, ordinal) -> ordinal = 1,
        arraySort((run, key) -> (key, run.2), in_order, epoch_keys), arrayEnumerateUniq(arraySort(epoch_keys)))`,
    },
    // The first run was needed, so the second gives the finding its place and its example.
    claims: `arrayMap(runs -> ('duplicate-query', runs[1].4, runs[1].2, runs[-1].2, length(runs), 1, runs[2].5, runs[2].3.2, runs.3),
      arrayFilter(runs -> length(runs) >= ${MIN_QUERIES} AND runs[1].1 != 0, equal_reads))`,
    // With a request for each run, each request may have made the read only once.
    unless: 'claim.runs <= request.count',
  },
  verdicts: [{ precedence: 2, when: `claim_rule = 'duplicate-query' AND claim_span = SpanKey` }],
  wastedShare: '1 - 1 / claim_runs',
  evidence: (measured, common) => ({
    ...common,
    repeats: measured.lengths.reduce((most, { runs }) => Math.max(most, runs), 0),
    resolver: measured.resolver,
  }),
};
