import { z } from 'zod';
import type { CommonEvidence, HeavyColumn, ResultEvidence } from '#core/index.js';
import type { Measured } from '../judge/measured.js';
import { statementOf } from '../judge/span-detail.js';

/** The share of a query's busy time in which its rows arrived. */
export const TRANSFER_SHARE = 'if(ExecuteMs + TransferMs > 0, TransferMs / (ExecuteMs + TransferMs), 0.5)';

const HEAVIEST = z.array(z.object({ name: z.string(), type: z.string(), bytes: z.number().nonnegative() }));

export function resultEvidence({ largest }: Measured, common: CommonEvidence): ResultEvidence {
  const { rows, bytes, columns, heaviest } = largest;
  return {
    ...common,
    rows: rows < 0 ? null : rows,
    bytes: bytes || null,
    columns: columns || (bytes ? null : listedColumns(statementOf(largest).listedColumns)),
    heaviest: heavyColumns(heaviest, bytes),
  };
}

/** A list of one may be `*`. */
function listedColumns(count: number): number | null {
  return count > 1 ? count : null;
}

function heavyColumns(json: string, total: number): HeavyColumn[] {
  try {
    return HEAVIEST.parse(JSON.parse(json)).map((column) => ({
      ...column,
      share: total > 0 ? Math.min(column.bytes / total, 1) : 0,
    }));
  } catch {
    // Absent, or cut by a limit on the length of attributes. The rest of the evidence stands without it.
    return [];
  }
}
