import type { RuleId } from '#core/index.js';

/** Each rule in a reader's words, for the dashboard's filter and SARIF's list of rules. */
export const RULE_SUMMARIES: Readonly<Record<RuleId, { readonly name: string; readonly description: string }>> = {
  'n-plus-one': {
    name: 'N+1',
    description: 'One statement runs many times from one line, where a single query would do.',
  },
  'duplicate-query': {
    name: 'Duplicate query',
    description: 'One read runs several times with the same values, and no write between.',
  },
  'wide-select': { name: 'Wide select', description: 'A read returns a large result of heavy or many columns.' },
  'large-result': { name: 'Large result', description: 'A read returns thousands of rows at once.' },
  'row-explosion': { name: 'Row explosion', description: 'A join returns many rows that mostly repeat each other.' },
  'slow-query': { name: 'Slow query', description: 'A query takes long, not counting its wait for a connection.' },
};
