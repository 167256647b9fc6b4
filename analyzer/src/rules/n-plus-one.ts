import type { NPlusOneEvidence } from '#core/index.js';
import type { Measured } from '../judge/measured.js';
import { originOf, statementOf } from '../judge/span-detail.js';
import { type Rule, threshold } from './rule.js';

const MIN_QUERIES = threshold('n-plus-one', 'minQueries');
/** Runs overlap when their busy times add up to this many times the time that they cover. */
const CONCURRENT = 1.25;
const MAX_SAMPLES = 50;

/** Whether a query counts towards a loop. */
const LOOKS_UP = `(Kind BETWEEN 'read' AND 'call' AND (Plain OR Kind != 'read')
  AND BatchValues < ${threshold('n-plus-one', 'chunkValues')})`;

export const nPlusOne: Rule<'n-plus-one'> = {
  id: 'n-plus-one',
  suspects: `most_runs >= ${MIN_QUERIES}`,
  grouping: {
    perRun: { looks_up: LOOKS_UP },
    perSite: {
      loop_values: 'groupArrayIf(ValuesKey, looks_up)',
      loop_runs: 'length(loop_values)',
      distinct_values: 'arrayUniq(loop_values)',
      distinct_lookups: 'arrayUniq(groupArrayIf(LookupKey, LookupKey != 0))',
      known_pages: `distinct_lookups BETWEEN 1 AND least(${MIN_QUERIES}, distinct_values) - 1`,
      // Pages follow one another, and each but the last is full.
      guessed_pages: `max(Paging) = 'likely' OR (max(Paging) = 'possible' AND most_rows NOT IN (0, 1)
        AND sum(DurationNs) <= ${CONCURRENT} * (site_end - site_start))`,
      site_schema_changes: 'groupArrayIf(start, ChangesSchema)',
      is_loop: `loop_runs >= ${MIN_QUERIES} AND (distinct_values > 1 OR NOT min(ValuesKnown))
        AND NOT known_pages AND NOT guessed_pages`,
    },
    perTrace: { schema_changes: 'groupArrayArray(site_schema_changes)' },
    claims: `groupArrayIf(('n-plus-one', ServiceKey, site_start, site_end, loop_runs,
      if(distinct_values >= ${MIN_QUERIES}, distinct_values, loop_runs), place, 0, [(SiteKey, 0)]), is_loop)`,
    // A migration runner notes each migration that it has run.
    unless: `arrayCount(change -> change BETWEEN claim_start AND claim_end, schema_changes) >= ${MIN_QUERIES}`,
  },
  verdicts: [{ precedence: 1, when: `claim_rule = 'n-plus-one' AND ${LOOKS_UP}` }],
  wastedShare: '1 - 1 / claim_runs',
  evidence(measured, common) {
    const { example, feeder, caller } = measured;
    return {
      ...common,
      access: example.kind === 'read' ? 'read' : 'write',
      concurrent: measured.overlap > CONCURRENT,
      resolver: measured.resolver,
      values: measured.valuesKnown ? 'differing' : 'unknown',
      feeder: feeder && {
        statement: statementOf(feeder.span).text,
        origin: originOf(feeder.span),
        rows: feeder.rows,
        ormCall: feeder.span.ormCall || null,
      },
      growth: growthOf(measured),
      samples: measured.lengths
        .filter(({ fed }) => fed)
        .slice(0, MAX_SAMPLES)
        .map(({ listRows, runs }) => ({ feederRows: listRows, queries: runs })),
      caller,
    };
  },
};

function growthOf({ lengths, tracesWithList }: Measured): NPlusOneEvidence['growth'] {
  const differ = (numbers: number[]): boolean => new Set(numbers).size > 1;
  const fed = lengths.filter((length) => length.fed);
  if (differ(fed.map(({ runs }) => runs))) return 'grows';
  if (differ(lengths.map(({ runs }) => runs))) return 'unknown';
  const listsDiffer = differ(lengths.map(({ listRows }) => listRows).filter((rows) => rows > 0));
  return listsDiffer || (fed.length === 0 && tracesWithList >= 3) ? 'fixed' : 'unknown';
}
