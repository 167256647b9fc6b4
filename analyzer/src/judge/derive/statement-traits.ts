import { KEYWORDS_BY_KIND, SYSTEMS_BY_DIALECT } from '#core/index.js';
import { anyOf, extract, listOf, matches, rewrite, type Step } from './select-steps.js';

/** Some of these have a language that looks like SQL, but a query for each key is how they are meant to be used. */
const NOT_SQL =
  /redis|valkey|memcache|mongo|couch|cassandra|scylla|dynamodb|cosmos|elastic|opensearch|neo4j|influx|hbase|geode/;
/** Spans that carry a statement without running it, as Go's and Ruby's instrumentations name them. */
const NOT_A_RUN = [
  /^(?:prepare|connect)\b/,
  /^[\w-]+(?:[.:/][\w-]+)*[.:/-](?:prepare\w*|connect|rows?|rows[._]next|close|reset_session)\b/,
  /^(?:connection|statement|pdo)::prepare/,
];
const CALLS = ['call', 'exec', 'execute'];

const { read, write, schema, transaction, cursor, session } = KEYWORDS_BY_KIND;
const startsWith = (...keywords: (readonly string[])[]): string => String.raw`(?:^|;)\(*${anyOf(...keywords.flat())}\b`;

const SOURCE = String.raw`\b(?:from|join|^table)[ (#]+(?:only )?`;
const CATALOGUE = String.raw`${SOURCE}_?(?:pg_|information_schema\.|sys\.|sqlite_)`;
/** A name that is no function's. */
const TABLE = String.raw`${SOURCE}[\w.$\x{80}-\x{10ffff}]+(?:$|[^\w.$(\x{80}-\x{10ffff}])`;
const NOT_A_SOURCE = /\bextract\(\w+ from\b|\bdistinct from\b|\bfrom dual\b|\b(?:from|join)\(+(?:select|values|with)\b/;
const PARENTHESES = [1, 2, 3, 4].reduce((inner) => String.raw`\((?:[^()]|${inner})*\)`, String.raw`\([^()]*\)`);

/** What a statement does, read from `words`. It follows the lexer's outline as far as the rules need. */
export const TRAITS: Step = {
  is_query: `sql_text != '' AND NOT ${matches('System', NOT_SQL)}
    AND (System IN ${listOf(Object.values(SYSTEMS_BY_DIALECT).flat())}
      OR ${matches('words', startsWith(['with'], CALLS, ...Object.values(KEYWORDS_BY_KIND)))})
    AND (Fingerprint != '' OR NOT (prepares OR ${matches('lower(SpanName)', ...NOT_A_RUN)}))`,
  ChangesSchema: matches('words', startsWith(schema)),
  statement_kind: `multiIf(
    ${matches('words', startsWith(write), /^with\b.*[()](?:insert into|update|delete from|merge into) /)}, 'write',
    ${matches('words', startsWith(CALLS))}, 'call',
    ChangesSchema, 'schema',
    ${matches('words', startsWith(read, ['with']))}, 'read',
    ${matches('words', startsWith(transaction, cursor, session))}, 'upkeep',
    'other')`,
  reads_table: matches(rewrite('words', [anyOf(NOT_A_SOURCE, CATALOGUE), ' ']), TABLE),
  reads_upkeep: matches('words', CATALOGUE, /\b(?:set_config|pg_\w*advisory_\w+|get_lock|release_lock)\(/),
  locks: matches('words', /\bfor (?:no key |key )?(?:update|share)\b/, /\block in share mode\b/, /\bupdlock\b/),
  Joins: matches('words', /\bjoin\b/, /\bfrom [\w. ]+,/),
  ListedColumns: `1 + countSubstrings(
    ${extract(rewrite('words', [PARENTHESES, ' ']), /\bselect\b(.*?)(?:\bfrom\b|$)/)}, ',')`,
  // By a mark at its end, by a length at which SDKs cut attributes, or by a long select list that leads nowhere.
  cut_short: `${matches('words', /…$/, /^select (?:[\w. ]+,){3,}[\w.]*(?: as?(?: \w*)?)?'?$/)}
    OR endsWith(sql_text, '..') OR length(sql_text) IN (1000, 1024, 2000, 2048, 4000, 4095, 4096, 8192)`,
};
