import { z } from 'zod';
import { DEFAULT_THRESHOLDS, RULE_IDS, type RuleId, type Thresholds } from '#core/index.js';

const count = (minimum: number, description: string): z.ZodNumber => z.int().min(minimum).describe(description);
const pattern = (description: string): z.ZodOptional<z.ZodString> =>
  z.string().trim().min(1).optional().describe(description);

const THRESHOLDS: { [Rule in RuleId]: Record<keyof Thresholds[Rule], z.ZodNumber> } = {
  'n-plus-one': {
    minQueries: count(2, 'Runs of one statement from one origin in a trace.'),
    chunkValues: count(2, 'A statement with this many values is a chunk of a batch, not a lookup.'),
  },
  'duplicate-query': { minQueries: count(2, 'Runs of one read with the same values.') },
  'wide-select': {
    minBytes: count(1, 'Size of the result.'),
    minRowBytes: count(1, 'Average size of a row.'),
    minColumns: count(1, 'Columns that make a result wide whatever the size of its rows.'),
    minListedColumns: count(1, 'Columns in the select list, where the size is unknown.'),
  },
  'large-result': { minRows: count(1, 'Rows returned.') },
  'row-explosion': {
    minRows: count(1, 'Rows returned by a join.'),
    minRepeatedShare: z.number().min(0).max(1).describe('The share of cells that repeat, from 0 to 1.'),
  },
  'slow-query': { minMs: z.number().positive().describe('Duration, not counting the wait for a connection.') },
};

function thresholdsOf(rule: RuleId): z.ZodType {
  const defaults: Readonly<Record<string, number>> = DEFAULT_THRESHOLDS[rule];
  const fields = Object.entries(THRESHOLDS[rule]).map(([key, schema]) => [
    key,
    schema.optional().meta({ default: defaults[key] }),
  ]);
  return z.strictObject(Object.fromEntries(fields)).optional();
}

const MATCHERS = {
  id: pattern("A finding's id."),
  rule: z.enum(RULE_IDS).optional(),
  service: pattern('A service name. * stands for any text.'),
  endpoint: pattern('An endpoint, such as "GET /admin/*". * stands for any text.'),
  statement: pattern('SQL with any values, or a pattern in which * stands for any text. Case and spacing are ignored.'),
  origin: pattern('A file, file:line or file:function, as reports print it. * stands for any text.'),
};
const MATCHER_KEYS = Object.keys(MATCHERS);

const IGNORE_ENTRY = z
  .strictObject({ ...MATCHERS, reason: z.string().trim().min(1).describe('Why this is acceptable.') })
  .refine(
    (entry) => MATCHER_KEYS.some((key) => key in entry),
    `would ignore every finding. Give it at least one of ${MATCHER_KEYS.join(', ')}`,
  )
  .meta({ minProperties: 2 });

export const CONFIG_SCHEMA = z
  .strictObject({
    $schema: z.string().optional(),
    thresholds: z
      .strictObject(Object.fromEntries(RULE_IDS.map((rule) => [rule, thresholdsOf(rule)])))
      .optional()
      .describe('When each rule fires.'),
    ignore: z
      .array(IGNORE_ENTRY)
      .optional()
      .describe('A finding that matches all the keys of an entry is counted in the report, but not listed.'),
  })
  .meta({ title: 'querytap.config.json' });

/** The content of config.schema.json. A test keeps the two the same. */
export function configJsonSchema(): z.core.JSONSchema.BaseSchema {
  return z.toJSONSchema(CONFIG_SCHEMA, { target: 'draft-7' });
}
