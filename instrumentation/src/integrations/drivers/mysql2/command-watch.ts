import type { Located } from '../../../origin/locate.js';
import type { Method, Patcher } from '../../../patching/patcher.js';
import type { Recording } from '../../../record/recording.js';
import { ownerOf } from '../../../support/reflect.js';
import { reportFault } from '../../../support/warn.js';
import { resourceWithoutDomain } from '../shared/callers-context.js';
import { endsResult, mysqlFormats, PACKET_HEADER_BYTES } from '../shared/mysql-rows.js';

// mysql2 makes a command of each query, and hands it each packet of the answer. Counting there is exact, also under
// TLS, with compression and with pipelining.

const WATCH = Symbol('querytap.watch');
const BINARY_CHARACTER_SET = 63;

interface Field {
  readonly name: string;
  readonly table: string;
  readonly orgName: string;
  readonly columnType: number;
  readonly characterSet: number;
}

export interface Command {
  [WATCH]?: CommandWatch;
  readonly sql?: unknown;
  /** Only a command that runs a prepared statement has this. */
  readonly statement?: { readonly query: string };
  readonly parameters?: unknown;
  onResult?: Method | undefined;
  /** The method that will read the next packet. */
  readonly next: unknown;
  /** The method that reads a row. Only commands that can have a result have it. */
  readonly row?: unknown;
  readonly _fields: readonly (readonly Field[] | undefined)[];
  readonly _resultIndex: number;
  emit(event: string, ...args: unknown[]): unknown;
}

interface Packet {
  readonly buffer: Buffer;
  /** Where the payload starts, until the packet is read. */
  readonly offset: number;
  readonly end: number;
}

const FORMATS = mysqlFormats(({ name, table, orgName, columnType, characterSet }: Field) => ({
  name,
  table,
  column: orgName,
  type: columnType,
  isBinary: characterSet === BINARY_CHARACTER_SET,
}));

/** Follows the commands of one query: the one that runs it, and the one that prepares it, if any. */
export class CommandWatch {
  /** It is undefined until the query's text is known. */
  recording: Recording | undefined;
  private described: unknown;

  constructor(public located?: Located) {}

  /** Handles one packet of a command. mysql2 starts a command by handing it no packet. */
  see(command: Command, packet: Packet | null | undefined): void {
    const { recording } = this;
    if (!recording?.metered) return;
    if (!packet) {
      recording.sent();
      return;
    }
    if (!command.row) return;
    const { response } = recording;
    const { buffer, offset, end } = packet;
    const bytes = PACKET_HEADER_BYTES + end - offset;
    recording.replied();
    if (command.next !== command.row) {
      response.addBytes(bytes);
      return;
    }
    const fields = command._fields[command._resultIndex];
    if (fields && fields !== this.described)
      response.describe(fields, command.statement ? FORMATS.binary : FORMATS.text);
    this.described = fields;
    if (endsResult(buffer[offset], end - offset)) response.addBytes(bytes);
    else response.addRow(bytes, buffer.subarray(offset, end));
  }
}

export function watchOf(command: Command | undefined): CommandWatch | undefined {
  return command?.[WATCH];
}

export function setWatch(command: Command, watch: CommandWatch): void {
  command[WATCH] = watch;
}

/** Listens in on all commands, through the class that `command` and all others extend. */
export function tapCommands(patcher: Patcher, command: unknown): void {
  patcher.wrap(ownerOf(command, 'execute'), 'execute', (original) => {
    return function (packet, connection) {
      const watch = (this as Command)[WATCH];
      try {
        watch?.see(this as Command, packet as Packet | undefined);
      } catch (fault) {
        reportFault(fault);
      }
      return original.call(this, packet, connection);
    };
  });
}

/**
 * Follows a command that has no callback, by wrapping its `emit`. A listener for `error` would keep an unhandled one
 * from throwing.
 */
export function followEvents(command: Command, watch: CommandWatch): void {
  const caller = resourceWithoutDomain();
  const { emit } = command;
  const value: Command['emit'] = (event, ...args) => {
    if (event === 'error' || event === 'end') watch.recording?.end(args[0]);
    return caller.runInAsyncScope(emit, command, event, ...args);
  };
  Object.defineProperty(command, 'emit', { value, writable: true, configurable: true });
}

/** Fails a command unsent, as mysql2 does when the server turns it down. */
export function failCommand(command: Command, error: Error): void {
  process.nextTick(() => {
    if (command.onResult) command.onResult(error);
    else command.emit('error', error);
    command.emit('end');
  });
}
