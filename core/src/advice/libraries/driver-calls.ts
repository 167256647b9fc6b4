// How a fix runs its SQL where the app calls a driver itself.
import { type DriverApi, isDriverApi } from '../../model/library-name.js';
import { receiverOf } from '../code/handles.js';
import { call, object } from '../code/javascript.js';
import { type SqlCode, withMarks, withNumbers } from '../code/sql-code.js';
import type { Call, Calls } from '../library-advice.js';
import { driverCalls } from './plain-sql.js';

/** Awaits a method that takes a callback. This also works where the app has made the method give promises. */
function promised(code: SqlCode, handle: string, method: string): Call {
  const { text, values } = withMarks(code);
  return {
    code: `await ${call(`promisify(${handle}.${method}).call`, handle, text, values)}`,
    imports: [['promisify'], 'node:util'],
  };
}

const CALLS: Readonly<Record<DriverApi, Pick<Calls, 'handle' | 'sql'>>> = {
  mysql: {
    handle: driverCalls.handle,
    sql: (code, { handle }) => promised(code, handle, 'query'),
  },
  sqlite3: {
    // A prepared statement has methods of the same names, and takes no other SQL.
    handle: (site) => (site.call.startsWith('db.') && receiverOf(site, 'run|get|all|each|map|exec')) || 'db',
    sql: (code, { handle }, returnsRows) => promised(code, handle, returnsRows ? 'all' : 'run'),
  },
  libsql: {
    handle: (site) => receiverOf(site, 'execute|executeMultiple|batch') ?? 'db',
    sql(code, { handle }, returnsRows) {
      const { text, values } = withMarks(code);
      const statement = object([
        ['sql', text],
        ['args', values],
      ]);
      const result = `await ${handle}.execute(${statement})`;
      return { code: returnsRows ? `(${result}).rows` : result };
    },
  },
  neon: {
    handle: ({ chain }) => /^([^()]+?)(?:\.query|\.transaction)?\(/.exec(chain)?.[1] ?? 'sql',
    sql(code, { handle, call: made, names }, returnsRows) {
      const { before, text, values } = withNumbers(code, names);
      // Before version 1 the function itself takes SQL, and every call has this name.
      const callee = made === 'sql()' ? handle : `${handle}.query`;
      if (!returnsRows) return { before, code: `await ${call(callee, text, values)}` };
      // Without the option, the shape of the result would depend on how the app has set up its function.
      return { before, code: `(await ${call(callee, text, values, '{ fullResults: true }')}).rows` };
    },
  },
};

/** Takes the value of `querytap.orm`, and gives nothing for a library that querytap does not know. */
export function callsOfDriver(name: string | undefined): Calls | undefined {
  if (name === undefined) return driverCalls;
  return isDriverApi(name) ? { ...driverCalls, ...CALLS[name] } : undefined;
}
