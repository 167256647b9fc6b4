import { isDate, isProxy } from 'node:util/types';
import type { DatabaseSystem } from '../../../record/database-system.js';
import { isThrownByApp, maskErrorMessage } from '../../../record/error-message.js';
import { inertValues } from '../../../record/inert-values.js';
import type { Server } from '../../../record/span-attributes.js';
import { conventionalSpanName } from './span-name.js';

/** SIGNAL raises these errors, whose messages are free text. */
const SIGNALS = new Set<unknown>([1642, 1643, 1644]);
/** The parts of a statement, as messages name them in quotes. */
const CLAUSES = ['field list', 'where clause', 'order clause', 'on clause', 'SELECT', 'WHERE', 'ORDER BY', 'PRIMARY'];

export const MYSQL: DatabaseSystem = {
  name: 'mysql',
  dialect: 'mysql',
  spanName: conventionalSpanName,

  // The mariadb driver numbers its own errors from 45000.
  statusCodeOf: ({ errno, sqlState }) =>
    typeof errno === 'number' && errno < 45_000 && typeof sqlState === 'string' ? String(errno) : undefined,

  maskError(error, query) {
    if (MYSQL.statusCodeOf(error) === undefined && isThrownByApp(error)) return '?';
    if (SIGNALS.has(error.errno) || String(error.sqlState).startsWith('45')) return 'raised by a database function: ?';
    // The mariadb driver's `message` also holds the SQL and its values.
    const message = error.sqlMessage ?? error.message;
    return maskErrorMessage({ name: error.name, message }, query, { quote: "'", names: CLAUSES });
  },
};

export const MARIADB: DatabaseSystem = { ...MYSQL, name: 'mariadb' };

/** All drivers use these names for the options that say where they connect. */
export interface MysqlAddress {
  readonly host?: string;
  readonly port?: number | string;
  readonly socketPath?: string;
  readonly database?: string;
}

export function serverOf({ host, port, socketPath, database }: MysqlAddress = {}): Server {
  const namespace = database || undefined;
  if (socketPath) return { address: socketPath, port: undefined, namespace };
  return { address: host, port: Number(port) || undefined, namespace };
}

/**
 * The values of a query whose driver writes them into the text. It gives nothing unless each `?` stands for one value,
 * and all can be read without running the app's code.
 */
export function singleValues(sql: string, values: unknown): readonly unknown[] | undefined {
  if (isProxy(values) || sql.includes('??')) return undefined;
  const params = Array.isArray(values) ? values : values === undefined || values === null ? [] : [values];
  return inertValues(params).every(isSingleValue) ? params : undefined;
}

function isSingleValue(value: unknown): boolean {
  return typeof value !== 'object' || value === null || isDate(value) || ArrayBuffer.isView(value);
}
