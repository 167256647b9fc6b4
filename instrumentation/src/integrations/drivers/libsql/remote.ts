// Records the client of a libSQL server, over HTTP or WebSocket. It shows no bytes, so sizes come from the values.
import { isProxy } from 'node:util/types';
import { groupByKey } from '#core/support/collections.js';
import type { AnyFunction } from '../../../origin/call-sites.js';
import { type Located, locate } from '../../../origin/locate.js';
import type { Method } from '../../../patching/patcher.js';
import { dataOf } from '../../../record/inert-values.js';
import { isRecorderOn, startRecording } from '../../../record/recorder.js';
import type { Recording } from '../../../record/recording.js';
import { dig, isObject } from '../../../support/reflect.js';
import { guarded, reportFault } from '../../../support/warn.js';
import { isRecord, listOf, valuesInOrder } from '../shared/named-values.js';
import { LIBSQL } from '../shared/sqlite.js';
import { SqliteRows } from '../shared/sqlite-rows.js';
import { clients, remotes, serverAt, UNKNOWN_SERVER } from './servers.js';

interface Config {
  readonly scheme: string;
  readonly authority?: { readonly host: string; readonly port?: number };
  readonly path: string;
  readonly authToken?: string;
  readonly fetch?: unknown;
  readonly remoteEncryptionKey?: unknown;
}

interface ResultSet {
  readonly columns: readonly string[];
  readonly columnTypes: readonly string[];
  readonly rows: readonly ArrayLike<unknown>[];
}

interface Statement {
  readonly sql: string;
  readonly params: readonly unknown[];
  /** Its place among the statements of the call. */
  readonly at: number;
}

/** The statements of one call that have the same SQL count as one query, since they travel together. */
interface Sent {
  readonly recording: Recording;
  readonly statements: readonly Statement[];
}

/** The transactions that have sent a statement. Any other ends without a word to the server. */
const begun = new WeakSet<object>();
/** A transaction's `execute` calls its `batch`, and is one query all the same. */
const sending: { target?: unknown } = {};

/** Wraps the function that makes a client from its settings. */
export function notingServer(createClient: Method): Method {
  return function (...args) {
    const client = createClient.apply(this, args) as object;
    guarded(() => {
      const { scheme, authority, path, authToken, fetch, remoteEncryptionKey } = args[0] as Config;
      const host = authority?.host.includes(':') ? `[${authority.host}]` : authority?.host;
      const url = `${scheme}://${host}${authority?.port ? `:${authority.port}` : ''}${path}`;
      remotes.set(client, { server: serverAt(url), url, authToken, isDirect: !fetch && !remoteEncryptionKey });
    });
    return client;
  };
}

/** Wraps a method of a client or of a transaction. */
export function recorded(original: Method, name: string): Method {
  return function send(...args) {
    if (!isRecorderOn() || !isObject(this) || sending.target === this) return original.apply(this, args);
    const sent = start(this, name, args, send);
    const refusal = sent.find(({ recording }) => recording.refusal)?.recording.refusal;
    const fail = (error: unknown): never => {
      for (const { recording } of sent) recording.end(error);
      throw error;
    };
    if (refusal) return Promise.resolve(refusal).then(fail);
    sending.target = this;
    try {
      for (const { recording } of sent) recording.sent();
      const answering = original.apply(this, args) as Promise<unknown>;
      // The app gets the new promise. Listening on the old one would hide its unhandled rejections.
      return sent.length === 0 ? answering : answering.then((answer) => finish(sent, answer), fail);
    } catch (error) {
      return fail(error);
    } finally {
      sending.target = undefined;
    }
  };
}

function start(target: object, name: string, args: readonly unknown[], boundary: AnyFunction): Sent[] {
  try {
    const client = clients.get(target);
    const statements = statementsOf(name, args, begun.has(target) && !dig(target, 'closed'));
    if (client && statements.length > 0) begun.add(target);
    let located: Located | undefined;
    return [...groupByKey(statements, ({ sql }) => sql)].flatMap(([sql, same]) => {
      const recording = startRecording({
        system: LIBSQL,
        sql,
        params: same.length > 1 ? same.flatMap(({ params }) => params) : same[0].params,
        server: remotes.get(client ?? target)?.server ?? UNKNOWN_SERVER,
        sources: client ? [client, target] : [target],
        arrivesWhole: true,
        ...(statements.length > 1 && { batchSize: statements.length }),
        locate: () => (located ??= locate(boundary)),
      });
      return recording ? { recording, statements: same } : [];
    });
  } catch (fault) {
    reportFault(fault);
    return [];
  }
}

function statementsOf(name: string, [first, second]: readonly unknown[], hasBegun: boolean): Statement[] {
  if (name === 'commit' || name === 'rollback') return hasBegun ? [{ sql: name.toUpperCase(), params: [], at: 0 }] : [];
  // A transaction sends its BEGIN together with its first statement.
  if (name === 'transaction') return [];
  if (name === 'batch' || name === 'migrate') return isList(first) ? itemsOf(first).flatMap(statementOf) : [];
  return statementOf(typeof first === 'string' ? [first, name === 'execute' ? second : undefined] : first, 0);
}

/** A statement is its SQL, a pair of SQL and values, or an object with both. */
function statementOf(given: unknown, at: number): Statement[] {
  const keys = isList(given) ? [0, 1] : ['sql', 'args'];
  const [sql, values] = isObject(given) ? keys.map((key) => dataOf(given, key)) : [given];
  if (typeof sql !== 'string') return [];
  if (!isRecord(values)) return [{ sql, params: values ? listOf(values) : [], at }];
  return [{ sql, params: Object.keys(values).length > 0 ? valuesInOrder(sql, 'sqlite', values) : [], at }];
}

function isList(value: unknown): value is readonly unknown[] {
  return !isProxy(value) && Array.isArray(value);
}

function itemsOf(list: readonly unknown[]): unknown[] {
  return Array.from({ length: list.length }, (_, at) => dataOf(list, at));
}

function finish(sent: readonly Sent[], answer: unknown): unknown {
  const results = (Array.isArray(answer) ? answer : [answer]) as readonly (ResultSet | undefined)[];
  for (const { recording, statements } of sent) {
    const own = statements.flatMap(({ at }) => results[at] ?? []);
    guarded(() => measure(recording, own));
    recording.end();
  }
  return answer;
}

function measure(recording: Recording, results: readonly ResultSet[]): void {
  const [first] = results;
  const given = results.flatMap(({ rows }) => rows);
  if (!first || !recording.measures(given)) return;
  const columns = first.columns.map((name, at) => ({ name, type: first.columnTypes[at] || null }));
  const rows = new SqliteRows(recording.response, columns);
  for (const row of given) rows.add(Array.from(row));
}
