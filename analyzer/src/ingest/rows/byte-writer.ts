/** Up to this length, copying a string's characters is faster than calling into Node to encode them. */
const SHORT_TEXT = 48;

/** A growing buffer, with the primitives of ClickHouse's RowBinary. */
export class ByteWriter {
  #buffer: Buffer;
  #length = 0;

  constructor(capacity = 1024) {
    this.#buffer = Buffer.allocUnsafe(capacity);
  }

  get length(): number {
    return this.#length;
  }

  get written(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.#length);
    this.#length += bytes.length;
  }

  uint64(value: bigint): void {
    this.#length = this.#reserve(8).writeBigUInt64LE(value, this.#length);
  }

  varint(value: number): void {
    const buffer = this.#reserve(5);
    let rest = value;
    for (; rest > 127; rest >>>= 7) buffer[this.#length++] = (rest & 127) | 128;
    buffer[this.#length++] = rest;
  }

  /** Its length in bytes, then its UTF-8. */
  text(text: string): void {
    if (text.length <= SHORT_TEXT && this.#shortAscii(text)) return;
    const size = Buffer.byteLength(text);
    this.varint(size);
    this.#length += this.#reserve(size).write(text, this.#length);
  }

  #shortAscii(text: string): boolean {
    const buffer = this.#reserve(text.length + 1);
    let position = this.#length;
    let bits = 0;
    buffer[position++] = text.length;
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index);
      bits |= code;
      buffer[position++] = code;
    }
    if (bits > 127) return false;
    this.#length = position;
    return true;
  }

  #reserve(bytes: number): Buffer {
    if (this.#length + bytes > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.#buffer.length * 2, this.#length + bytes));
      this.#buffer.copy(larger, 0, 0, this.#length);
      this.#buffer = larger;
    }
    return this.#buffer;
  }
}
