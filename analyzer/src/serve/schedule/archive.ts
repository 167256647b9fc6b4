import { totalsOf, totalWasteOf } from '#core/index.js';
import { type AnnotatedReport, changesIn } from '../../report/annotated-report.js';
import type { Advanced, RememberedFinding } from '../../report/history/history.js';
import type { Store } from '../../store/store.js';

/** Times are in milliseconds. A report is known by the end of its window. Its totals are for the true traffic. */
export interface ReportEntry {
  readonly start: number;
  readonly end: number;
  readonly queries: number;
  readonly findings: number;
  readonly new: number;
  readonly regressed: number;
  readonly resolved: number;
  readonly wastedMs: number;
  readonly targets: readonly string[];
}

export interface Attempt {
  readonly end: number;
  readonly target: string;
  /** The first attempt is 1. */
  readonly attempt: number;
  readonly at: number;
  readonly outcome: 'delivered' | 'failed' | 'abandoned';
  readonly retryAt: number;
  readonly error: string;
}

/** A delivery that is still to be made. Its last attempt is 0, at time 0, if there was none. */
export type PendingDelivery = Pick<Attempt, 'end' | 'attempt' | 'at' | 'retryAt'>;

/** Where the next window starts. */
export interface Position {
  readonly start: number;
  /** True until the first report is made. Every later window continues the history of the one before. */
  readonly isFirst: boolean;
}

const END = "fromUnixTimestamp64Milli({end: Int64}, 'UTC')";

/**
 * The stored reports, their history and their deliveries. Any read may come from a replica of ClickHouse that lacks
 * the latest rows. Should a window be recorded twice, the first row counts.
 */
export class Archive {
  constructor(private readonly store: Store) {}

  /** Gives undefined if no schedule has run on this store. */
  async position(): Promise<Position | undefined> {
    const [row] = await this.store.query<{ begun: number; reported: number }>(`
      SELECT
        (SELECT toUnixTimestamp64Milli(min(FirstWindowStart)) FROM ${this.store.table('schedule')}) AS begun,
        (SELECT toUnixTimestamp64Milli(max(WindowEnd)) FROM ${this.store.table('reports')}) AS reported`);
    const start = row?.reported || row?.begun;
    return start ? { start, isFirst: !row.reported } : undefined;
  }

  begin(start: number): Promise<void> {
    return this.add('schedule', { FirstWindowStart: stamp(start) }, 'first window');
  }

  record({ report, remembered }: Advanced, targets: readonly string[]): Promise<void> {
    const changes = changesIn(report);
    const row = {
      WindowStart: stamp(report.window.from),
      WindowEnd: stamp(report.window.to),
      CreatedAt: stamp(Date.now()),
      Queries: Math.min(totalsOf(report.summary).queries, Number.MAX_SAFE_INTEGER),
      Findings: report.findings.length,
      New: changes.new,
      Regressed: changes.regressed,
      Resolved: changes.resolved,
      WastedMs: totalWasteOf(report.findings),
      Targets: targets,
      Report: JSON.stringify(report),
      History: JSON.stringify(remembered),
    };
    return this.add('reports', row, `window from ${report.window.from}`);
  }

  async report(end: number): Promise<AnnotatedReport | undefined> {
    const stored = await this.document<AnnotatedReport>('Report', end);
    return stored && withLaterFields(stored);
  }

  /** What was remembered after the window that ends then. */
  remembered(end: number): Promise<RememberedFinding[] | undefined> {
    return this.document('History', end);
  }

  /** What is remembered now, or undefined before the first report. */
  async latestRemembered(): Promise<RememberedFinding[] | undefined> {
    // One statement is answered by one replica. A second might ask another for a report that it does not have yet.
    const reports = this.store.table('reports');
    const [row] = await this.store.query<{ json: string }>(
      `SELECT History AS json FROM ${reports}
       WHERE WindowEnd = (SELECT max(WindowEnd) FROM ${reports})
       ORDER BY CreatedAt LIMIT 1`,
    );
    return row && JSON.parse(row.json);
  }

  /** The newest reports of all, or of those whose windows end before a time. */
  list(before: number | undefined, limit: number): Promise<ReportEntry[]> {
    return this.store.query(
      `SELECT
         toUnixTimestamp64Milli(WindowStart) AS start, toUnixTimestamp64Milli(WindowEnd) AS end, Queries AS queries,
         Findings AS findings, New AS new, Regressed AS regressed, Resolved AS resolved, WastedMs AS wastedMs,
         Targets AS targets
       FROM ${this.store.table('reports')}
       WHERE {end: Int64} = 0 OR WindowEnd < ${END}
       ORDER BY WindowEnd DESC, CreatedAt
       LIMIT 1 BY WindowEnd
       LIMIT {limit: UInt32}`,
      { end: before ?? 0, limit },
    );
  }

  /** The last attempt of each delivery of these reports. */
  lastAttempts(ends: readonly number[]): Promise<Attempt[]> {
    return this.store.query(`SELECT * FROM (${this.attempts()}) WHERE end IN {ends: Array(Int64)}`, { ends });
  }

  /** The deliveries whose last attempt failed and that will be tried again, newest first. */
  failing(): Promise<Attempt[]> {
    return this.store.query(`SELECT * FROM (${this.attempts()}) WHERE outcome = 'failed' ORDER BY end DESC`);
  }

  /** Lists the deliveries that the target still has to get, oldest first. */
  owed(target: string): Promise<PendingDelivery[]> {
    return this.store.query(
      `SELECT
         end, max(attempt) AS attempt, max(at) AS at, max(retryAt) AS retryAt
       FROM (
         SELECT toUnixTimestamp64Milli(WindowEnd) AS end, 0 AS attempt, 0 AS at, 0 AS retryAt, 0 AS settled
         FROM ${this.store.table('reports')}
         WHERE has(Targets, {target: String})
         UNION ALL
         SELECT end, attempt, at, retryAt, outcome != 'failed' FROM (${this.attempts()}) WHERE target = {target: String}
       )
       GROUP BY end
       HAVING max(settled) = 0
       ORDER BY end`,
      { target },
    );
  }

  recordAttempt({ end, target, attempt, at, outcome, retryAt, error }: Attempt): Promise<void> {
    return this.add('deliveries', {
      WindowEnd: stamp(end),
      Target: target,
      Attempt: attempt,
      At: stamp(at),
      Outcome: outcome,
      RetryAt: stamp(retryAt),
      Error: error,
    });
  }

  private attempts(): string {
    return `
      SELECT
        toUnixTimestamp64Milli(WindowEnd) AS end, Target AS target, Attempt AS attempt, Outcome AS outcome,
        toUnixTimestamp64Milli(At) AS at, toUnixTimestamp64Milli(RetryAt) AS retryAt, Error AS error
      FROM ${this.store.table('deliveries')}
      ORDER BY Outcome = 'delivered' DESC, Attempt DESC
      LIMIT 1 BY WindowEnd, Target`;
  }

  private async document<Parsed>(column: 'Report' | 'History', end: number): Promise<Parsed | undefined> {
    const [row] = await this.store.query<{ json: string }>(
      `SELECT ${column} AS json FROM ${this.store.table('reports')} WHERE WindowEnd = ${END} ORDER BY CreatedAt LIMIT 1`,
      { end },
    );
    return row && JSON.parse(row.json);
  }

  /** Of all rows with one `uniqueKey`, a replicated table keeps the first, however far its replicas are behind. */
  private add(table: string, row: object, uniqueKey?: string): Promise<void> {
    return this.store.insert({
      table: this.store.table(table),
      format: 'JSONEachRow',
      body: JSON.stringify(row),
      settings: uniqueKey ? { insert_deduplicate: 1, insert_deduplication_token: uniqueKey } : {},
    });
  }
}

/** Formats a time as a `DateTime64` column in UTC reads it. */
function stamp(time: number | string): string {
  return new Date(time).toISOString().replace('T', ' ').replace('Z', '');
}

/** Fills in what format 1 did not store: a report's notices, and a finding's loop and list of statements. */
function withLaterFields(report: AnnotatedReport): AnnotatedReport {
  const findings = report.findings.map((finding) => {
    const { id, statement, origin, queries, wastedMs, batchedSql } = finding;
    const statements = finding.statements ?? [{ id, statement, origin, queries, wastedMs, batchedSql }];
    return { ...finding, loop: finding.loop ?? null, statements };
  });
  return { ...report, findings, notices: report.notices ?? [] };
}
