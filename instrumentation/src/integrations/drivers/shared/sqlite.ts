import type { DatabaseSystem } from '../../../record/database-system.js';
import { maskErrorMessage } from '../../../record/error-message.js';
import { conventionalSpanName } from './span-name.js';

/** An error from RAISE has free text. These are its code in better-sqlite3 and its number in SQLite. */
const RAISED = new Set(['SQLITE_CONSTRAINT_TRIGGER', '1811']);

/** sqlite3 and libSQL's client put the code before SQLite's message, and a libSQL server adds words of its own. */
const PREFIX = /^(?:(?:SQLITE_\w+|SQL_\w+|SQLite (?:input )?error): )+/;
/** Drivers that have no extended codes give RAISE the code of any constraint, so the real ones are told by their text. */
const CONSTRAINT = /^(?:(?:UNIQUE|NOT NULL|CHECK|FOREIGN KEY) constraint failed|cannot store \w+ value in )/;

export const SQLITE: DatabaseSystem = {
  name: 'sqlite',
  dialect: 'sqlite',
  spanName: conventionalSpanName,

  statusCodeOf({ code, errcode }) {
    if (typeof errcode === 'number') return String(errcode);
    return typeof code === 'string' && /^SQL(?:ITE)?_/.test(code) ? code : undefined;
  },

  maskError(error, query) {
    const status = SQLITE.statusCodeOf(error);
    // Any other error may come from a function of the app's that the statement called.
    if (status === undefined) return '?';
    const message = String(error.message).replace(PREFIX, '');
    if (RAISED.has(status) || (status === 'SQLITE_CONSTRAINT' && !CONSTRAINT.test(message)))
      return 'raised by a database function: ?';
    const masked = maskErrorMessage({ name: error.name, message }, query, { quote: '"', names: [] });
    // SQLite writes names after a colon, with no quotes, as in "no such table: users".
    const [, start, names = ''] = /^([^:]*): ([\w., ]+)$/.exec(message) ?? [];
    const known = new Set(query.statement.text.split(/\W+/));
    return masked === `${start}: ?` && names.split(/\W+/).every((name) => known.has(name))
      ? `${start}: ${names}`
      : masked;
  },
};

/** A libSQL server. It has a name of its own, because a query to it costs a round trip. */
export const LIBSQL: DatabaseSystem = { ...SQLITE, name: 'libsql' };
