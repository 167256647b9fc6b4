import { asIdentifier, type Scan } from '#core/model/scan.js';
import type { Catalogue } from '#core/plans/catalogue.js';
import { talkNow } from '#core/plans/database.js';
import type { Answer, Question } from '#core/plans/find-scans.js';
import { mayScan } from '#core/plans/may-scan.js';
import { kindsOfValues } from '#core/plans/value-kinds.js';
import { dialectOf } from '#core/sql/dialect.js';
import { transactionStep } from '#core/sql/transaction-steps.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { getOrInsert } from '#core/support/collections.js';
import type { Embedded } from '../../integrations/drivers/shared/reach.js';
import { models } from '../../loops/models.js';
import type { FinishedQuery, StartingQuery } from '../../record/recorded-query.js';
import { withoutRecording } from '../../record/recorder.js';
import { randomHex } from '../../support/builtins.js';
import { reportFault } from '../../support/warn.js';
import { noteSchemaChange, undoesIndex, usesTemporaryTable } from './private-schema.js';
import { remotePlanner } from './remote-planner.js';
import { noteSession, settingsOf } from './sessions.js';
import { databaseOf, type Target, targetOf, whyNoTarget } from './targets.js';

/** Matches a statement that needs the database to itself, or counts who is connected. */
const WANTS_NO_COMPANY = /\b(?:drop|alter|create)\s+(?:database|role|user)\b|\bpg_stat_activity\b|\bprocesslist\b/i;
const DROPS_DATABASE = /^\s*drop\s+(?:database|schema)\b/i;
const CHANGES_SCHEMA = /(?:^|;|\*\/|\n)\s*(?:create|alter|drop|rename)\s/i;
const CHANGES_TABLE = /^\s*(?:alter|drop)\s+table\b/i;
/** These causes may pass when the app's transaction ends. */
const PASSING = new Set(['busy', 'locked', 'unknown-table']);
const NO_SCANS: Answer = { scans: [] };
const MAX_TRIES = 3;
const MAX_WAITING_RUNS = 2000;
const MAX_STATEMENTS = 20_000;
const MAX_VALUE_LENGTH = 2000;

/** `isFirst` is true for one run of each distinct statement. */
export type OnAnswer = (answer: Answer, isFirst: boolean) => void;

/** A statement that has no answer yet. */
interface Waiting {
  readonly question: Question;
  readonly target: Target;
  /** Names the database and the state of its schema. */
  readonly schemaKey: string;
  readonly orm: StartingQuery['orm'];
  readonly runs: OnAnswer[];
  tries: number;
}

/** Plans each distinct statement right after its first run. One that must wait for a transaction is planned later. */
export class ScanChecker {
  private readonly answers = new BoundedCache<string, Answer>(MAX_STATEMENTS);
  private readonly waiting = new Map<string, Waiting>();
  private waitingRuns = 0;
  private readonly catalogues = new BoundedCache<string, Catalogue>(20);
  /** This changes whenever the app changes a schema, after which all statements are planned afresh. */
  private schemaVersion = randomHex(8);

  /** Call this before each query is sent. */
  starting(query: StartingQuery): void {
    const { kind, text } = query.statement;
    noteSession(query);
    if (kind === 'schema' && DROPS_DATABASE.test(text)) this.finish();
    if (kind !== 'write' && WANTS_NO_COMPANY.test(text)) remotePlanner.disconnect();
  }

  /** Call this as each query ends. It calls `onAnswer` once, now or later. */
  ended(query: FinishedQuery, onAnswer: OnAnswer): void {
    const { statement, system, sql, orm } = query;
    const isUndone = undoesIndex(query);
    if (this.waiting.size > 0) this.retryAfter(query, isUndone);
    const changesSchema = statement.kind !== 'read' && CHANGES_SCHEMA.test(statement.text);
    if (changesSchema) noteSchemaChange(query);
    if (changesSchema || isUndone) this.schemaVersion = randomHex(8);
    if (changesSchema || query.ignored || query.error !== undefined || !mayScan(statement)) {
      onAnswer(NO_SCANS, false);
      return;
    }

    const target = targetOf(query);
    const isHidden = target !== undefined && 'address' in target && usesTemporaryTable(query);
    const schemaKey = `${this.schemaVersion} ${target && databaseOf(target)}`;
    const values = query.params.map(toPlain);
    const kinds = kindsOfValues(statement, sql, dialectOf(system), values);
    const key = [schemaKey, statement.fingerprint, statement.generatedNames, kinds, isHidden].join();
    const known = this.answers.get(key);
    if (known) onAnswer(known, false);
    else if (isHidden) this.settle(key, [onAnswer], { unplanned: 'unknown-table' });
    else if (!target || statement.partial)
      this.settle(key, [onAnswer], { unplanned: target ? 'unreadable' : whyNoTarget(query) });
    else {
      const waiting = getOrInsert(this.waiting, key, () => {
        const question = { system, sql, values, ...settingsOf(target.session) };
        return { question, target, schemaKey, orm, runs: [], tries: 0 };
      });
      const isFull = ++this.waitingRuns > MAX_WAITING_RUNS;
      if (waiting.runs.push(onAnswer) === 1 || isFull) this.attempt(key, waiting, isFull);
    }
  }

  /** Gives each waiting statement its answer, if only that it could not be planned, and closes the connection. */
  finish(): void {
    for (const [key, waiting] of this.waiting) this.attempt(key, waiting, true);
    remotePlanner.disconnect();
  }

  /** A database inside the process is only asked between two of its own queries. */
  private retryAfter({ statement, sources }: FinishedQuery, isUndone: boolean): void {
    const isMigration = statement.kind === 'schema' && CHANGES_TABLE.test(statement.text);
    if (!isMigration && transactionStep(statement, false) !== 'end') return;
    for (const [key, waiting] of this.waiting) {
      const isOwn = sources.includes(waiting.target.session);
      // A transaction that goes on to change a table is a migration, whose statements may well read all rows.
      if (isMigration && isOwn) this.release(key, waiting, NO_SCANS);
      else if (isUndone && isOwn) this.release(key, waiting, { unplanned: 'undone' });
      else if (!isMigration && (isOwn || 'address' in waiting.target)) this.attempt(key, waiting, false);
    }
  }

  private attempt(key: string, waiting: Waiting, isLast: boolean): void {
    const answer = this.ask(waiting, isLast);
    const why = 'unplanned' in answer ? answer.unplanned : '';
    if (why !== 'busy') waiting.tries++;
    if (!PASSING.has(why) || waiting.tries >= MAX_TRIES || isLast) this.release(key, waiting, answer);
  }

  private release(key: string, { runs }: Waiting, answer: Answer): void {
    this.waiting.delete(key);
    this.waitingRuns -= runs.length;
    this.settle(key, runs, answer);
  }

  private settle(key: string, runs: readonly OnAnswer[], answer: Answer): void {
    this.answers.set(key, answer);
    runs.forEach((onAnswer, at) => void onAnswer(answer, at === 0));
  }

  private ask({ question, target, schemaKey, orm }: Waiting, isLast: boolean): Answer {
    try {
      const answer =
        'address' in target
          ? remotePlanner.plan({ address: target.address, question, schemaKey })
          : this.askEmbedded(target, question, schemaKey, isLast);
      return 'scans' in answer ? { scans: answer.scans.map((scan) => withFieldNames(scan, orm)) } : answer;
    } catch (fault) {
      reportFault(fault);
      return { unplanned: 'unreadable' };
    }
  }

  private askEmbedded(target: Embedded, question: Question, schemaKey: string, isLast: boolean): Answer {
    if (isLast ? !target.answersAnyTime : target.isInTransaction()) return { unplanned: 'busy' };
    const { findScans } = require('#core/plans/find-scans.js') as typeof import('#core/plans/find-scans.js');
    const known = getOrInsert(this.catalogues, schemaKey, () => new Map());
    return withoutRecording(() => talkNow(findScans(question, known), target.send));
  }
}

/** Adds what the app's ORM calls the table and its columns. */
function withFieldNames(scan: Scan, orm: StartingQuery['orm']): Scan {
  const model = orm && models.namesOf(orm.name, scan.table, orm.call);
  if (!model) return scan;
  const keys = scan.keys.map((key) => ({
    ...key,
    field: asIdentifier(model.fields.find(({ column }) => column === key.column)?.name),
  }));
  return { ...scan, keys, model: asIdentifier(model.name) };
}

/** An object or a long text counts as unknown, and the statement is planned for any value in its place. */
function toPlain(value: unknown): unknown {
  if (typeof value === 'string') return value.length > MAX_VALUE_LENGTH ? undefined : value;
  return value === null || !['object', 'function', 'symbol'].includes(typeof value) ? value : undefined;
}
