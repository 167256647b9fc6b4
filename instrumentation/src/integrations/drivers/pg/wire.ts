import type { Recording } from '../../../record/recording.js';
import { reportFault } from '../../../support/warn.js';
import { POSTGRESQL_RESULTS } from '../shared/postgresql.js';
import type { Connection, DataRow, Message, Method, PgClient, RowDescription } from './pg-types.js';

// pg hands each message from the server to a method of the query object. Counting there is exact for every query,
// also under TLS, in pipeline mode and on streams that are no sockets.

const RECORDING = Symbol('querytap.recording');
const READY_FOR_QUERY_BYTES = 6;

interface QueryObject {
  [RECORDING]?: Recording | undefined;
}

type TakeObject = (object: QueryObject) => void;
type Listener = (recording: Recording, message: never) => void;

const LISTENERS: Readonly<Record<string, Listener>> = {
  handleRowDescription(recording, { length, fields }: RowDescription) {
    recording.response.addBytes(length + 1);
    recording.response.describe(fields, POSTGRESQL_RESULTS);
    // A cursor's columns are described before the statement has begun to run.
    if (!recording.streamed) recording.replied();
  },
  handleDataRow(recording, { length, fields }: DataRow) {
    recording.replied();
    recording.response.addRow(length + 1, fields);
  },
  handleCopyData(recording, { length }: Message) {
    recording.replied();
    recording.response.addBytes(length + 1);
  },
  handleCommandComplete(recording, { length }: Message) {
    recording.replied();
    recording.response.addBytes(length + 1);
  },
  handleReadyForQuery(recording) {
    recording.response.addBytes(READY_FOR_QUERY_BYTES);
  },
};

/** `take` is set while pg is about to make a query's object, which it may submit before it returns. */
const awaitingObject: { take?: TakeObject | undefined } = {};
const tapped = new WeakSet<object>();

/** Listens in on pg's `Query.prototype`, or on one cursor or stream. */
export function tapQueryObject(target: object): void {
  if (tapped.has(target)) return;
  tapped.add(target);
  replace<QueryObject>(target, 'submit', submitting);
  for (const [name, listener] of Object.entries(LISTENERS))
    replace<QueryObject>(target, name, (original) => listening(original, listener));
}

function submitting(original: Method<QueryObject>): Method<QueryObject> {
  return function (connection) {
    const { take } = awaitingObject;
    awaitingObject.take = undefined;
    take?.(this);
    const recording = this[RECORDING];
    // pg fails a query with the error that this method returns.
    if (recording?.refusal) return recording.refusal;
    recording?.sent();
    const submit = (): unknown => original.call(this, connection);
    return recording?.awaitsValues ? watchingBind(connection as Connection, recording, submit) : submit();
  };
}

/** Tells the recording what pg makes of the values, as it writes them to the connection. */
function watchingBind(connection: Connection, recording: Recording, submit: () => unknown): unknown {
  const own = Object.getOwnPropertyDescriptor(connection, 'bind');
  const { bind } = connection;
  const value: Connection['bind'] = function (config, ...rest) {
    // Before pg 8.5 the values are serialised already.
    const { valueMapper, values = [] } = config;
    const made: unknown[] = [];
    const noting = (...args: unknown[]): unknown => made[made.push(valueMapper?.(...args)) - 1];
    const result = bind.call(this, valueMapper ? { ...config, valueMapper: noting } : config, ...rest);
    recording.serialized(valueMapper ? made : values);
    return result;
  };
  Object.defineProperty(connection, 'bind', { value, configurable: true, writable: true });
  try {
    return submit();
  } finally {
    if (own) Object.defineProperty(connection, 'bind', own);
    else Reflect.deleteProperty(connection, 'bind');
  }
}

function listening(original: Method<QueryObject>, listener: Listener): Method<QueryObject> {
  return function (message, connection) {
    const recording = this[RECORDING];
    try {
      if (recording) listener(recording, message as never);
    } catch (fault) {
      reportFault(fault);
    }
    return original.call(this, message, connection);
  };
}

/** Calls `client.query`, and ties the query object that it makes to the recording. */
export function sendMeasured(client: PgClient, send: Method<PgClient>, args: unknown[], recording: Recording): unknown {
  return sendAndCatchObject(client, send, args, (object) => {
    object[RECORDING] = recording;
  });
}

/** Calls `client.query`, and gives `take` the query object that it makes, before that is submitted. */
export function sendAndCatchObject(
  client: PgClient,
  send: Method<PgClient>,
  args: unknown[],
  take: TakeObject,
): unknown {
  const queue = client._queryQueue ?? client.queryQueue ?? [];
  const last = queue.at(-1);
  // With others ahead of it, the object that is submitted next is not this query's.
  awaitingObject.take = last ? undefined : take;
  try {
    return send.apply(client, args);
  } finally {
    const taken = !last && !awaitingObject.take;
    awaitingObject.take = undefined;
    const queued: QueryObject | undefined = queue.at(-1);
    if (queued && queued !== last && !taken) take(queued);
  }
}

/** Ties an object that the app made, and pg will submit, to the recording. */
export function measureSubmittable(submittable: object, recording: Recording): void {
  Object.defineProperty(submittable, RECORDING, { value: recording, configurable: true, writable: true });
  if (!inheritsTap(submittable)) tapQueryObject(submittable);
}

function inheritsTap(object: object): boolean {
  const parent: object | null = Object.getPrototypeOf(object);
  return parent !== null && (tapped.has(parent) || inheritsTap(parent));
}

export function replace<This>(target: object, name: string, wrap: (original: Method<This>) => Method<This>): void {
  const original: unknown = Reflect.get(target, name);
  if (typeof original !== 'function') return;
  Object.defineProperty(target, name, {
    value: wrap(original as Method<This>),
    configurable: true,
    writable: true,
  });
}
