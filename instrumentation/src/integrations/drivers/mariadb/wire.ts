import type { Method } from '../../../patching/patcher.js';
import type { Recording } from '../../../record/recording.js';
import { ownerOf } from '../../../support/reflect.js';
import { reportFault } from '../../../support/warn.js';
import type { MysqlAddress } from '../shared/mysql.js';
import { endsResult, mysqlFormats, PACKET_HEADER_BYTES } from '../shared/mysql-rows.js';
import { tapSenders } from './outcome.js';

// The connections and pools that the app holds keep the real ones in private fields. A real connection queues a
// command for each query, and hands it each packet of the answer.

/** The key under which a query's options carry its watch through a pool. */
export const WATCH = Symbol('querytap.watch');

interface Field {
  name(): string;
  table(): string;
  orgName(): string;
  readonly columnType: number;
  readonly collation?: { readonly name: string };
}

interface Command {
  /** This object is shared by the command that prepares a statement and the one that runs it. */
  readonly cmdParam?: { readonly opts?: { readonly [WATCH]?: QueryWatch } };
  readonly successPrepare?: unknown;
  readonly binary?: boolean;
  readonly _columns?: readonly Field[] | null;
  prependOnceListener(event: 'end', listener: (error?: unknown) => void): unknown;
}

interface Packet {
  readonly buf: Buffer;
  readonly pos: number;
  readonly end: number;
}

export interface RealConnection {
  readonly opts: MysqlAddress;
  readonly receiveQueue: { push(command: Command): unknown };
}

const FORMATS = mysqlFormats((field: Field) => ({
  name: field.name(),
  table: field.table(),
  column: field.orgName(),
  type: field.columnType,
  isBinary: field.collation?.name === 'BINARY',
}));

export class QueryWatch {
  private described: unknown;

  /** `unawaited` is true for a query with neither promise nor callback, whose command alone tells its end. */
  constructor(
    private readonly recording: Recording,
    private readonly unawaited: boolean,
  ) {}

  queued(command: Command): void {
    this.recording.sent();
    if (!this.unawaited) return;
    command.prependOnceListener('end', (error) => {
      if (error || !command.successPrepare) this.recording.end(error);
    });
  }

  see(command: Command, { buf, pos, end }: Packet, amongRows: boolean): void {
    if (!this.recording.metered || command.successPrepare) return;
    const { response } = this.recording;
    const bytes = PACKET_HEADER_BYTES + end - pos;
    this.recording.replied();
    const fields = amongRows && command._columns;
    if (fields && fields !== this.described) {
      this.described = fields;
      response.describe(fields, command.binary ? FORMATS.binary : FORMATS.text);
    }
    if (!fields || endsResult(buf[pos], end - pos)) response.addBytes(bytes);
    else response.addRow(bytes, buf.subarray(pos, end));
  }
}

/** The watch of the query that a connection is queueing right now. */
export const queueing: { watch?: QueryWatch | undefined } = {};
/** The key is a command's `cmdParam`. */
const watches = new WeakMap<object, QueryWatch>();
const tapped = new WeakSet<object>();

export function tapConnection(connection: RealConnection): void {
  if (tapped.has(connection)) return;
  tapped.add(connection);
  tapSenders(connection);
  const { receiveQueue } = connection;
  const { push } = receiveQueue;

  receiveQueue.push = function (command) {
    const { cmdParam } = command;
    const watch = cmdParam && (watches.get(cmdParam) ?? cmdParam.opts?.[WATCH] ?? queueing.watch);
    if (watch) {
      watches.set(cmdParam, watch);
      queueing.watch = undefined;
      tapParser(command);
      watch.queued(command);
    }
    return push.call(this, command);
  };
}

/** All commands that read an answer share these methods, of which each reads one kind of packet. */
function tapParser(command: Command): void {
  const prototype = ownerOf(command, 'readResultSetRow') as Record<string, Method<Command>> | null;
  if (!prototype || tapped.has(prototype)) return;
  tapped.add(prototype);
  for (const name of ['readResponsePacket', 'readColumn', 'readIntermediateEOF', 'readResultSetRow']) {
    const read = prototype[name];
    if (!read) continue;
    prototype[name] = function (packet, out, opts, info) {
      try {
        if (this.cmdParam) watches.get(this.cmdParam)?.see(this, packet as Packet, name === 'readResultSetRow');
      } catch (fault) {
        reportFault(fault);
      }
      return read.call(this, packet, out, opts, info);
    };
  }
}
