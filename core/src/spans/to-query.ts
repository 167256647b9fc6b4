import type { JudgedQuery } from '../findings/judged-query.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import { readRun } from '../sql/runs.js';
import type { Statement } from '../sql/statement.js';
import type { SpanRow } from './span-row.js';
import type { SpanShape } from './span-shape.js';

type Reading = Pick<JudgedQuery, 'statement' | 'paramsCount' | 'hints'> & {
  readonly text: string;
  /** Of the values in the text. Null for a span that brings hashes of its own. */
  readonly inline: { readonly all: string; readonly lookup: string | null; readonly complete: boolean } | null;
};

/** Most shapes only ever come with one text, so the last one read is all that is worth keeping. */
const lastRead = new WeakMap<SpanShape, Reading | { readonly text: string; readonly statement: null }>();

/** Where the system is unknown, the text must start as SQL does. */
function looksLikeSql({ kind, operation }: Statement): boolean {
  return kind !== 'other' || /^(CALL|EXEC|EXECUTE|BATCH)$/.test(operation ?? '');
}

function read({ shape, text }: Pick<SpanRow, 'shape' | 'text'>): Reading | null {
  if (!text || !shape.runsSql) return null;
  const known = lastRead.get(shape);
  if (known?.text === text) return known.statement && known;
  const dialect = dialectOf(shape.system);
  const lexed = analyzeSql(text, dialect);
  if (dialect === 'unknown' && !looksLikeSql(lexed)) {
    lastRead.set(shape, { text, statement: null });
    return null;
  }

  let reading: Reading;
  if (shape.fingerprint) {
    const statement = lexed.fingerprint === shape.fingerprint ? lexed : { ...lexed, fingerprint: shape.fingerprint };
    const hints = { shownHash: null, pages: null, cutShort: text.endsWith('…'), batchSize: shape.batchSize };
    reading = { text, statement, paramsCount: shape.paramsCount ?? 0, hints, inline: null };
  } else {
    const { statement, valueCount, pages, cutShort, values, lookup, hidesValues } = readRun(text, lexed, dialect);
    reading = {
      text,
      statement,
      paramsCount: shape.paramsCount || valueCount,
      hints: { shownHash: values, pages, cutShort, batchSize: shape.batchSize },
      inline: { all: values, lookup, complete: !hidesValues },
    };
  }
  lastRead.set(shape, reading);
  return reading;
}

/** The statement that a span ran, if it ran one. */
export function statementOf(row: Pick<SpanRow, 'shape' | 'text'>): Statement | null {
  return read(row)?.statement ?? null;
}

/** The query that a span stands for, if any. What other people's query spans leave out, their parent may tell. */
export function toQuery(row: SpanRow, parent: SpanShape | undefined): JudgedQuery | null {
  const reading = read(row);
  if (!reading) return null;
  const { shape, waitUs, executeUs, transferUs, ormUs } = row;
  const { inline } = reading;
  let [paramsHash, lookupHash] = [row.values, row.lookup];
  if (inline) {
    const bound = row.values === null ? '' : `${row.values}\0`;
    paramsHash = bound || inline.complete ? bound + inline.all : null;
    lookupHash ??= inline.lookup === null ? null : bound + inline.lookup;
  }
  return {
    statement: reading.statement,
    system: shape.system,
    database: shape.database,
    startMs: row.startUs / 1000,
    durationMs: row.durationUs / 1000,
    time:
      waitUs || executeUs || transferUs || ormUs
        ? { waitMs: waitUs / 1000, executeMs: executeUs / 1000, transferMs: transferUs / 1000, ormMs: ormUs / 1000 }
        : null,
    origin: shape.origin,
    stack: shape.stack,
    orm: shape.orm ?? (inline && parent?.orm) ?? null,
    resolver: shape.resolver || (inline !== null && parent?.resolver === true),
    paramsHash,
    paramsCount: reading.paramsCount,
    lookupHash,
    rows: row.rows,
    bytes: row.bytes,
    columns: shape.columns,
    heaviest: shape.heaviest,
    repeatedShare: shape.repeatedShare,
    streamed: shape.streamed,
    ignored: shape.ignored,
    spanId: row.spanId,
    hints: reading.hints,
  };
}
