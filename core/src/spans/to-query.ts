import type { JudgedQuery, ValuesKey } from '../model/judged-query.js';
import { readRun } from '../sql/runs.js';
import type { Statement } from '../sql/statement.js';
import { kindOfKeyword } from '../sql/statement-kind.js';
import { type LastTemplate, Templates } from '../sql/templates.js';
import { getOrInsert } from '../support/collections.js';
import type { SpanRow } from './span-row.js';
import type { SpanShape } from './span-shape.js';

type Reading = Pick<JudgedQuery, 'statement' | 'paramsCount' | 'hints'> & {
  /** The keys of the values in the text. It is null for a span that brings hashes of its own. */
  readonly inline: { readonly all: string; readonly lookup: string | null; readonly complete: boolean } | null;
};

/** What was last read for a shape. Most shapes only ever come with one text, or with a few templates in turn. */
interface LastRead extends LastTemplate {
  text: string | undefined;
  reading: Reading | null;
}

/** This holds several thousand statements, as the spans may be those of many apps. */
const templates = new Templates(32 * 1024 * 1024);
const lastReads = new WeakMap<SpanShape, LastRead>();

/** Whether the text starts as SQL does, which is asked where the database system is unknown. */
function looksLikeSql({ kind, operation }: Statement): boolean {
  return kind !== 'other' || /^(CALL|EXEC|EXECUTE|BATCH)$/.test(operation ?? '');
}

/** A name and nothing else. One plain word may be a command that we do not know, such as `ping`. */
const BARE_NAME = /^(?=[\w$#.["`\]]{1,300}$).*(?:[._["`]|[a-z][A-Z])/;

/** T-SQL takes a single word that is no keyword as the call of a procedure. */
function isUnknownWord(text: string): boolean {
  return /^\w+$/.test(text) && kindOfKeyword(text.toLowerCase()) === 'other';
}

/** The procedure that a span ran, if it gives only the name. */
function procedureIn(text: string, { procedure, dialect, fingerprint }: SpanShape): string | null {
  if (!text) return typeof procedure === 'string' ? procedure : null;
  const isName = procedure
    ? !/\s|\(/.test(text.replace(/\[[^\]]*\]/g, ''))
    : BARE_NAME.test(text) || (dialect === 'mssql' && isUnknownWord(text));
  return isName && !fingerprint && (procedure || dialect !== 'unknown') ? text : null;
}

function read({ shape, text }: Pick<SpanRow, 'shape' | 'text'>): Reading | null {
  if (!(text || shape.procedure) || !shape.runsSql) return null;
  const last = getOrInsert(lastReads, shape, () => ({ text: undefined, reading: null, entry: undefined }));
  if (last.text !== text) {
    last.reading = readAnew(text, shape, last);
    last.text = text;
  }
  return last.reading;
}

function readAnew(text: string, shape: SpanShape, last: LastTemplate): Reading | null {
  const { dialect } = shape;
  const procedure = procedureIn(text, shape);
  const sql = procedure === null ? text : `${dialect === 'mssql' ? 'EXECUTE' : 'CALL'} ${procedure}`;
  const lexed = templates.analyze(sql, dialect, last);
  if (!sql || (dialect === 'unknown' && !looksLikeSql(lexed))) return null;

  if (shape.fingerprint) {
    const statement =
      lexed.fingerprint === shape.fingerprint
        ? lexed
        : { ...lexed, fingerprint: shape.fingerprint, structure: shape.fingerprint };
    const hints = { shownHash: null, pages: null, cutShort: text.endsWith('…'), batchSize: shape.batchSize };
    return { statement, paramsCount: shape.paramsCount ?? 0, hints, inline: null };
  }
  const { statement, valueCount, pages, cutShort, values, row, lookup, hidesValues } = readRun(
    sql,
    lexed,
    dialect,
    shape.shortensLists,
  );
  const lacksTable = cutShort && statement.tables.length === 0 && shape.table !== '';
  return {
    statement: lacksTable ? withTable(statement, shape.table) : statement,
    paramsCount: shape.paramsCount || valueCount,
    hints: { shownHash: values, rowHash: row, pages, cutShort, batchSize: shape.batchSize },
    inline: { all: values, lookup, complete: !hidesValues && procedure === null },
  };
}

/** Adds its table to a statement that was cut, since those that name different tables are not runs of one statement. */
function withTable(statement: Statement, table: string): Statement {
  return { ...statement, tables: [table], generatedNames: table };
}

/** The statement that a span ran, if it ran one. */
export function statementOf(row: Pick<SpanRow, 'shape' | 'text'>): Statement | null {
  return read(row)?.statement ?? null;
}

/** The query that a span stands for, if any. The spans around it may supply what another instrumentation left out. */
export function toQuery(
  row: SpanRow,
  parent: SpanShape | undefined,
  ambientOrm: JudgedQuery['orm'] = null,
): JudgedQuery | null {
  const reading = read(row);
  if (!reading) return null;
  const { shape, waitUs, executeUs, transferUs, ormUs } = row;
  const { inline } = reading;
  let paramsHash: ValuesKey | null = row.values;
  let lookupHash: ValuesKey | null = row.lookup;
  if (inline) {
    const bound = row.values === null ? '' : `${row.values}\0`;
    paramsHash = bound || inline.complete ? bound + inline.all : null;
    lookupHash ??= inline.lookup === null ? null : bound + inline.lookup;
  }
  return {
    statement: reading.statement,
    system: shape.system,
    database: shape.database,
    connection: shape.connection,
    startMs: row.startUs / 1000,
    durationMs: row.durationUs / 1000,
    time:
      waitUs || executeUs || transferUs || ormUs
        ? { waitMs: waitUs / 1000, executeMs: executeUs / 1000, transferMs: transferUs / 1000, ormMs: ormUs / 1000 }
        : null,
    origin: shape.origin,
    stack: shape.stack,
    orm: shape.orm ?? (inline && (parent?.orm ?? ambientOrm)),
    resolver: shape.resolver || (inline !== null && parent?.resolver === true),
    field: shape.field,
    framework: shape.framework,
    startup: shape.startup,
    repetition: shape.repetition,
    paramsHash,
    paramsCount: reading.paramsCount,
    lookupHash,
    rows: row.rows,
    bytes: row.bytes,
    columns: shape.columns,
    heaviest: shape.heaviest,
    repeatedShare: shape.repeatedShare,
    scans: shape.scans,
    streamed: shape.streamed,
    ignored: shape.ignored,
    counted: shape.counted,
    spanId: row.spanId,
    hints: reading.hints,
  };
}
