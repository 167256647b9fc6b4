/** When each rule fires. The keys are those of `thresholds` in `querytap.config.json`. */
export interface Thresholds {
  readonly 'n-plus-one': {
    /** Runs of one statement from one origin in a trace. Default 5. */
    readonly minQueries: number;
    /** A statement with this many values is a chunk of a batch, not a lookup. Default 50. */
    readonly chunkValues: number;
  };
  readonly 'duplicate-query': {
    /** Runs of one read with the same values. Default 3. */
    readonly minQueries: number;
  };
  readonly 'wide-select': {
    /** Size of the result. Default 100 KiB. */
    readonly minBytes: number;
    /** Average size of a row. Default 1 KiB. */
    readonly minRowBytes: number;
    /** Columns that make a result wide whatever the size of its rows. Default 25. */
    readonly minColumns: number;
    /** Columns in the select list, where the size is unknown. Default 40. */
    readonly minListedColumns: number;
  };
  readonly 'large-result': {
    /** Default 5,000. */
    readonly minRows: number;
  };
  readonly 'row-explosion': {
    /** Default 1,000. */
    readonly minRows: number;
    /** The share of cells that repeat. Default 0.5. */
    readonly minRepeatedShare: number;
  };
  readonly 'slow-query': {
    /** Not counting the wait for a connection. Default 500. */
    readonly minMs: number;
  };
}

export type ThresholdOverrides = { readonly [Rule in keyof Thresholds]?: Partial<Thresholds[Rule]> };

export const DEFAULT_THRESHOLDS: Thresholds = {
  'n-plus-one': { minQueries: 5, chunkValues: 50 },
  'duplicate-query': { minQueries: 3 },
  'wide-select': { minBytes: 100 * 1024, minRowBytes: 1024, minColumns: 25, minListedColumns: 40 },
  'large-result': { minRows: 5000 },
  'row-explosion': { minRows: 1000, minRepeatedShare: 0.5 },
  'slow-query': { minMs: 500 },
};

export function resolveThresholds(overrides: ThresholdOverrides = {}): Thresholds {
  const merged = <Rule extends keyof Thresholds>(rule: Rule): Thresholds[Rule] => ({
    ...DEFAULT_THRESHOLDS[rule],
    ...overrides[rule],
  });
  return {
    'n-plus-one': merged('n-plus-one'),
    'duplicate-query': merged('duplicate-query'),
    'wide-select': merged('wide-select'),
    'large-result': merged('large-result'),
    'row-explosion': merged('row-explosion'),
    'slow-query': merged('slow-query'),
  };
}
