/** Up to this length, copying characters is faster than calling into Node to encode them. */
const SHORT_TEXT = 48;
/** In UTF-8 it stays under 2 ** 14 bytes. */
const MEDIUM_TEXT = 4096;
const MAX_VARINT_BYTES = 5;

/** A growing buffer, with the primitives of ClickHouse's binary formats. */
export class ByteWriter {
  #buffer: Buffer;
  #view: DataView | undefined;
  #length = 0;

  constructor(capacity = 256) {
    this.#buffer = Buffer.allocUnsafe(capacity);
  }

  get length(): number {
    return this.#length;
  }

  /** A view, which stays as it is until `clear`. */
  written(start = 0): Buffer {
    return this.#buffer.subarray(start, this.#length);
  }

  bytes(bytes: Uint8Array): void {
    this.#reserve(bytes.length).set(bytes, this.#length);
    this.#length += bytes.length;
  }

  uint32(value: number): void {
    this.#reserveView(4).setUint32(this.#length, value, true);
    this.#length += 4;
  }

  /** A count, in 64 bits. */
  count(value: number): void {
    this.uint32(value);
    this.uint32(0);
  }

  uint64(value: bigint): void {
    this.#reserveView(8).setBigUint64(this.#length, value, true);
    this.#length += 8;
  }

  float64(value: number): void {
    this.#reserveView(8).setFloat64(this.#length, value, true);
    this.#length += 8;
  }

  /** Puts the length of what `write` adds before it, in 32 bits. */
  withLength(write: () => void): void {
    const start = this.#length;
    this.uint32(0);
    write();
    this.#buffer.writeUInt32LE(this.#length - start - 4, start);
  }

  /** Starts again, over what was written. The room is kept, unless it has grown beyond `capacity`. */
  clear(capacity: number): void {
    this.#length = 0;
    if (this.#buffer.length <= capacity) return;
    this.#buffer = Buffer.alloc(0);
    this.#view = undefined;
  }

  varint(value: number): void {
    const buffer = this.#reserve(MAX_VARINT_BYTES);
    let rest = value;
    for (; rest > 127; rest >>>= 7) buffer[this.#length++] = (rest & 127) | 128;
    buffer[this.#length++] = rest;
  }

  /** Its length in bytes, then its UTF-8. */
  text(text: string): void {
    if (text.length <= SHORT_TEXT && this.#shortAscii(text)) return;
    // The length nearly always takes one byte or two, and then need not be measured beforehand.
    if (text.length < MEDIUM_TEXT) {
      const lengthBytes = text.length < 128 ? 1 : 2;
      const size = this.#reserve(MAX_VARINT_BYTES + 3 * text.length).write(text, this.#length + lengthBytes);
      if (size < 128 === (lengthBytes === 1)) {
        this.varint(size);
        this.#length += size;
        return;
      }
    }
    const size = Buffer.byteLength(text);
    this.varint(size);
    this.#length += this.#reserve(size).write(text, this.#length);
  }

  /** Like `text`, from bytes. ASCII is copied without ever becoming a string, and what is not UTF-8 is replaced. */
  textFrom(source: Buffer, start: number, end: number): void {
    const before = this.#length;
    this.varint(end - start);
    const buffer = this.#reserve(end - start);
    let position = this.#length;
    let bits = 0;
    for (let index = start; index < end; index++) {
      const byte = source[index] as number;
      bits |= byte;
      buffer[position++] = byte;
    }
    this.#length = bits > 127 ? before : position;
    if (bits > 127) this.text(source.toString('utf8', start, end));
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

  #reserveView(bytes: number): DataView {
    const buffer = this.#reserve(bytes);
    this.#view ??= new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    return this.#view;
  }

  #reserve(bytes: number): Buffer {
    if (this.#length + bytes > this.#buffer.length) {
      // Small buffers grow fast, because each step is a copy and more work for the collector.
      const larger = Buffer.allocUnsafe(
        Math.max(this.#buffer.length * (this.#length < 1 << 20 ? 4 : 2), this.#length + bytes),
      );
      this.#buffer.copy(larger, 0, 0, this.#length);
      this.#buffer = larger;
      this.#view = undefined;
    }
    return this.#buffer;
  }
}
