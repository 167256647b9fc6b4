import { formatBytes, formatCount, formatMs, terminalSafe } from '#core/index.js';
import { InputError } from '../errors.js';
import { type Fetched, ReadOnlySession } from './read-only-session.js';
import { castToText, type RunnableStatement } from './runnable-statement.js';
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
    const sql = await withTypes(session, statement);
    const planOf = async <Row>(options: string): Promise<Row[]> => {
      const rows = values
        ? await session.rows<{ 'QUERY PLAN': Row }>(`EXPLAIN (${options}) ${sql}`, values)
        : await session.genericPlan<{ 'QUERY PLAN': Row }>(options, sql, statement.parameters);
      return rows.map((row) => row['QUERY PLAN']);
    };
    const plan = await planOf<string>(analyze ? 'ANALYZE, BUFFERS' : 'COSTS');
    section(values ? 'Plan' : 'Generic plan, as the values are unknown', plan);

    const [tree] = (await planOf<{ Plan: PlanNode }[]>('VERBOSE, FORMAT JSON')).flat();
    const scans = tree ? await largeScans(session, tree.Plan) : [];
    section('Large sequential scans', scans.length > 0 ? scans.map(describeScan) : ['None.']);

    if (analyze && values) section('Time', compareTimes(serverMs(plan), await session.fetch(sql, values)));
  } finally {
    await session.close();
  }
}

/** A literal that became a parameter has no type in `count($1)` or `json_build_object($1, id)`. Text does there. */
async function withTypes(session: ReadOnlySession, { sql, parameters }: RunnableStatement): Promise<string> {
  let typed = sql;
  for (let casts = 0; casts < parameters; casts++) {
    const parameter = await session.untypedParameter(typed);
    if (!parameter) break;
    typed = castToText(typed, parameter);
  }
  return typed;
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
