import { formatBytes, formatCount, formatMs, terminalSafe } from '@querytap/instrumentation/internal';
import { InputError } from '../errors.js';
import { type Fetched, ReadOnlySession } from './read-only-session.js';
import type { RunnableStatement } from './runnable-statement.js';
import { type LargeScan, largeScans, type PlanNode } from './sequential-scans.js';

export interface ExplainRequest {
  readonly statement: RunnableStatement;
  readonly databaseUrl: string;
  readonly analyze: boolean;
  readonly timeoutMs: number;
}

/** Prints the statement, and only then connects to get its plan and timings. */
export async function explain(request: ExplainRequest, write: (text: string) => void): Promise<void> {
  const { statement, analyze } = request;
  const { values } = statement;
  const section = (title: string, lines: readonly string[]): void =>
    write(`${title}\n${lines.map((line) => `  ${terminalSafe(line)}\n`).join('')}\n`);

  const listed = values?.map((value, index) => `$${index + 1} = ${JSON.stringify(value)}`) ?? [];
  section('Statement, for a read-only transaction that is rolled back', [statement.sql, ...listed]);
  if (analyze && !values) {
    throw new InputError(
      `--analyze needs the statement's ${formatCount(statement.parameters, 'value')}. Give --param for each, in order, or record the app with QUERYTAP_PARAMS=1.`,
    );
  }

  const session = await ReadOnlySession.open(request.databaseUrl, request.timeoutMs);
  try {
    const planOf = async <Row>(options: string): Promise<Row[]> => {
      const rows = values
        ? await session.rows<{ 'QUERY PLAN': Row }>(`EXPLAIN (${options}) ${statement.sql}`, values)
        : await session.genericPlan<{ 'QUERY PLAN': Row }>(options, statement.sql, statement.parameters);
      return rows.map((row) => row['QUERY PLAN']);
    };
    const plan = await planOf<string>(analyze ? 'ANALYZE, BUFFERS' : 'COSTS');
    section(values ? 'Plan' : 'Generic plan, as the values are unknown', plan);

    const [tree] = (await planOf<{ Plan: PlanNode }[]>('VERBOSE, FORMAT JSON')).flat();
    const scans = tree ? await largeScans(session, tree.Plan) : [];
    section('Large sequential scans', scans.length > 0 ? scans.map(describeScan) : ['None.']);

    if (analyze && values) section('Time', compareTimes(serverMs(plan), await session.fetch(statement.sql, values)));
  } finally {
    await session.close();
  }
}

function describeScan({ table, tableRows, filter }: LargeScan): string {
  const scanned = `${table}, about ${formatCount(tableRows, 'row')}`;
  return filter
    ? `${scanned}, filtered by ${filter}. If few rows pass, an index on those columns spares the scan.`
    : `${scanned}, with no filter.`;
}

/** Planning and execution, from the last lines of `EXPLAIN ANALYZE`. */
function serverMs(plan: readonly string[]): number {
  return plan.reduce((sum, line) => sum + Number(/^(?:Planning|Execution) Time: ([\d.]+) ms$/.exec(line)?.[1] ?? 0), 0);
}

function compareTimes(analyzeMs: number, { rows, bytes, ms }: Fetched): string[] {
  const transferMs = ms - analyzeMs;
  // A millisecond or two is the round trip, whatever the query.
  const verdict =
    transferMs > Math.max(analyzeMs, 2)
      ? `${formatMs(transferMs)} goes to unpacking, sending and parsing the rows, which EXPLAIN ANALYZE leaves out. Read fewer columns or rows; an index will not help.`
      : 'Sending the rows adds little. The time is in the plan.';
  return [
    `EXPLAIN ANALYZE    ${formatMs(analyzeMs)}`,
    `Fetching the rows  ${formatMs(ms)} (${formatCount(rows, 'row')}, ${formatBytes(bytes)})`,
    verdict,
  ];
}
