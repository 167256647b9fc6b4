// sqlite3 answers only later, and plans are needed at once. They are read from an empty copy of the schema in node:sqlite.
import { execFileSync } from 'node:child_process';
import { isBuiltin } from 'node:module';
import type { Row } from '#core/plans/database.js';
import { tokenize } from '#core/sql/lexer.js';
import type { Reach } from '../shared/reach.js';
import { Connection } from './connection.js';

interface Copy {
  exec(sql: string): void;
  prepare(sql: string): { all(): Row[] };
  close(): void;
}

/** Only these run on the copy. A script may hold others, and ATTACH or VACUUM would reach a real file. */
const REPLAYED =
  /^(?:(?:create|alter|drop) (?:(?:unique|temp|temporary|virtual) )?(?:table|index|view)|begin|commit|end|rollback|savepoint|release)\b/i;
const READ_SCHEMA = `
  const database = new (require('node:sqlite').DatabaseSync)(process.argv[1], { readOnly: true });
  database.exec('PRAGMA busy_timeout = 500');
  const rows = database.prepare('SELECT sql FROM sqlite_master WHERE sql IS NOT NULL ORDER BY rowid').all();
  console.log(JSON.stringify(rows.map(({ sql }) => sql)));`;
const READ_MS = 5000;

const copies = new WeakMap<Connection, { readonly version: number; readonly copy: Copy }>();

/** True for a query of sqlite3 on a Node that has no node:sqlite. */
export function lacksNodeSqlite([source]: readonly object[]): boolean {
  return Connection.known(source) !== undefined && !isBuiltin('node:sqlite');
}

export const reach: Reach = (sources) => {
  const connection = Connection.known(sources[0]);
  if (!connection || !(connection.file ?? connection.schema.scripts) || lacksNodeSqlite(sources)) return undefined;
  const { database, file, schema } = connection;
  return {
    session: database,
    get answersAnyTime() {
      return file === undefined || !schema.hasUncommittedChanges;
    },
    isInTransaction: () => schema.isInTransaction,
    send(sql) {
      try {
        return copyOf(connection).prepare(sql).all();
      } catch (error) {
        throw Object.assign(new Error('SQLite refused a statement'), { code: Object(error).code ?? '' });
      }
    },
  };
};

function copyOf(connection: Connection): Copy {
  const { file, schema } = connection;
  const known = copies.get(connection);
  if (known?.version === schema.version) return known.copy;
  const scripts = file === undefined ? (schema.scripts ?? []) : schemaOfFile(file);
  const copy = openEmpty();
  for (const script of scripts) replay(copy, script);
  known?.copy.close();
  copies.set(connection, { version: schema.version, copy });
  return copy;
}

/** Another process reads the file. A second SQLite inside this one would cancel the app's locks as it closed the file. */
function schemaOfFile(file: string): string[] {
  const args = ['--no-warnings', '--input-type=commonjs', '--eval', READ_SCHEMA, '--', file];
  const env = { ...process.env, NODE_OPTIONS: '' };
  return JSON.parse(execFileSync(process.execPath, args, { env, encoding: 'utf8', stdio: 'pipe', timeout: READ_MS }));
}

/** Some versions of Node warn as the module loads, and the app has not asked for it. */
function openEmpty(): Copy {
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    const { DatabaseSync } = process.getBuiltinModule('node:sqlite');
    return new DatabaseSync(':memory:', { enableDoubleQuotedStringLiterals: true }) as Copy;
  } finally {
    process.emitWarning = emitWarning;
  }
}

/** A statement that fails ends its script, as it did for the app. */
function replay(copy: Copy, script: string): void {
  try {
    for (const { start, sql } of statementsIn(script)) if (REPLAYED.test(start)) copy.exec(sql);
  } catch {}
}

/** Splits a script. `start` is a statement's first words, without comments. A trigger stays in one piece. */
function* statementsIn(script: string): Generator<{ start: string; sql: string }> {
  const tokens = tokenize(script, 'sqlite');
  for (let first = 0, at = 0; at <= tokens.length; at++) {
    if (at < tokens.length && tokens[at]?.text !== ';') continue;
    const words = tokens.slice(first, Math.min(first + 3, at)).map(({ text }) => text.toLowerCase());
    const isInTrigger = words.includes('trigger') && words[0] === 'create' && tokens[at - 2]?.text !== ';';
    if (isInTrigger && at < tokens.length) continue;
    yield { start: words.join(' '), sql: script.slice(tokens[first]?.start, tokens[at]?.start) };
    first = at + 1;
  }
}
