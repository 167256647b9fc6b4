import type { JsonObject } from '../../json-fields.js';
import type { Decoded } from '../../rejection.js';
import type { JsonCursor } from '../json-cursor.js';
import type { Stretches } from '../span-file.js';

/** One file's reader of one format. Each object at the top of the file, or in lists at the top, is offered to it. */
export interface JsonFormat {
  /** By key: reads a member of such an object as a stream. `readNested` takes the member as a document of its own. */
  readonly members?: Readonly<Record<string, (cursor: JsonCursor, readNested: () => Stretches) => Stretches>>;
  /** Reads an object none of whose members was streamed, or returns undefined if it is of another format. */
  readObject?(object: JsonObject): Iterable<Decoded> | undefined;
  /** The spans that were held back, at the end of the file. */
  finish?(): Iterable<Decoded>;
}
