import type { Recording } from '../../../record/recording.js';
import { reportFault } from '../../../support/warn.js';
import { endsResult, mysqlFormats, PACKET_HEADER_BYTES } from '../shared/mysql-rows.js';

const BINARY_CHARACTER_SET = 63;

interface Field {
  readonly name: string;
  readonly table: string;
  readonly orgName: string;
  readonly type: number;
  readonly charsetNr: number;
}

/** How far a query has read its answer. One end packet follows a result's columns, and a second its rows. */
export interface Reply {
  readonly _resultSet: { readonly fieldPackets: readonly Field[]; readonly eofPackets: readonly unknown[] } | null;
}

/** The parser, as it stands at the start of a packet's payload. */
export interface Parser {
  readonly _buffer: Buffer;
  readonly _offset: number;
  readonly _packetEnd: number;
}

const { text: FORMAT } = mysqlFormats(({ name, table, orgName, type, charsetNr }: Field) => ({
  name,
  table,
  column: orgName,
  type,
  isBinary: charsetNr === BINARY_CHARACTER_SET,
}));

/** Counts one packet of an answer, before the driver parses it. It never throws. */
export function measurePacket(recording: Recording, { _resultSet: result }: Reply, parser: Parser): void {
  try {
    const { response } = recording;
    const { _buffer: buffer, _offset: offset, _packetEnd: end } = parser;
    const bytes = PACKET_HEADER_BYTES + end - offset;
    const isEnd = endsResult(buffer[offset], end - offset);
    recording.replied();
    if (result?.eofPackets.length === 1 && !isEnd) response.addRow(bytes, buffer.subarray(offset, end));
    else response.addBytes(bytes);
    if (result?.eofPackets.length === 0 && isEnd) response.describe(result.fieldPackets, FORMAT);
  } catch (fault) {
    reportFault(fault);
  }
}
