import { ByteWriter } from '../byte-writer.js';
import { PackedAttributes } from '../packed-attributes.js';
import { MAX_ATTRIBUTE_BYTES } from '../rejection.js';
import { valueText } from './any-value.js';
import { type KeyNode, KeyTree, keysOf } from './key-tree.js';
import { KEY_VALUE, readValue, VALUE } from './protobuf-attributes.js';
import { enter, type Reader } from './wire.js';

/** Within the limit even as a list's JSON, in which a byte can become six. */
const MAX_INPUT_BYTES = MAX_ATTRIBUTE_BYTES / 8;
/** Values go into one buffer after another, so that those of a large file can be collected as it is read. */
const SLAB_BYTES = 256 * 1024;

/** The fast way through the attributes of one request's spans, for what encoders usually write. */
export class ProtobufPacker {
  readonly #tree: KeyTree;
  #values: ByteWriter;

  constructor(input: Buffer) {
    this.#tree = new KeyTree(input);
    this.#values = new ByteWriter(Math.min(input.length >> 1, SLAB_BYTES));
  }

  /** Reads the attribute whose tag was just read, and those that follow it. If it cannot, the reader stays put. */
  read(reader: Reader, tag: number): PackedAttributes | undefined {
    if (this.#values.length > SLAB_BYTES * 0.9) this.#values = new ByteWriter(SLAB_BYTES);
    const { pos, len } = reader;
    const start = this.#values.length;
    for (let node = this.#readPair(reader, this.#tree.root); node; node = this.#readPair(reader, node)) {
      if (reader.pos >= len || reader.buf[reader.pos] !== tag) {
        return new PackedAttributes(keysOf(node), this.#values.written(start));
      }
      reader.pos++;
    }
    reader.pos = pos;
    reader.len = len;
    return undefined;
  }

  #readPair(reader: Reader, previous: KeyNode): KeyNode | undefined {
    const input = reader.buf as Buffer;
    const outer = enter(reader);
    if (reader.len - reader.pos > MAX_INPUT_BYTES) return undefined;
    const node = this.#tree.follow(previous, reader.pos) ?? learnKey(reader, this.#tree, previous);
    if (!node) return undefined;
    reader.pos += node.length;

    const valueStart = reader.pos;
    if (valueStart >= reader.len || reader.size() !== reader.len - reader.pos) return undefined;
    if (reader.pos < reader.len && reader.tag() === VALUE.string && reader.size() === reader.len - reader.pos) {
      this.#values.textFrom(input, reader.pos, reader.len);
    } else {
      reader.pos = valueStart;
      this.#values.text(valueText(readValue(reader, 0)));
    }
    reader.pos = reader.len;
    reader.len = outer;
    return node;
  }
}

/** A node's stretch is the key's field and the tag of the value. */
function learnKey(reader: Reader, tree: KeyTree, previous: KeyNode): KeyNode | undefined {
  const { pos } = reader;
  if (pos >= reader.len || reader.tag() !== KEY_VALUE.key) return undefined;
  const key = reader.string();
  if (reader.pos >= reader.len || reader.tag() !== KEY_VALUE.value) return undefined;
  const length = reader.pos - pos;
  reader.pos = pos;
  return tree.grow(previous, pos, length, key);
}
