/** A window on a stream of bytes. What lies before `position` is let go as more is read. */
export class ByteReader {
  buffer: Buffer = Buffer.alloc(0);
  position = 0;
  /** Of `buffer`, in the stream. */
  offset = 0;
  /** Hears of the bytes that are about to be let go, while they are still in `buffer`. */
  onDiscard: (length: number) => void = () => {};
  readonly #chunks: AsyncIterator<Buffer>;

  constructor(chunks: AsyncIterable<Buffer>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  get available(): number {
    return this.buffer.length - this.position;
  }

  /** Reads until `length` bytes are available, and tells whether the stream had as many. */
  async ensure(length: number): Promise<boolean> {
    if (this.available >= length) return true;
    const parts = [this.buffer.subarray(this.position)];
    let total = this.available;
    while (total < length) {
      const next = await this.#chunks.next();
      if (next.done) break;
      parts.push(next.value);
      total += next.value.length;
    }
    this.onDiscard(this.position);
    this.offset += this.position;
    this.buffer = Buffer.concat(parts);
    this.position = 0;
    return total >= length;
  }

  /** The next bytes, or fewer at the end, without consuming them. */
  async peek(length: number): Promise<Buffer> {
    await this.ensure(length);
    return this.buffer.subarray(this.position, this.position + length);
  }

  /** Hands over all that has not been consumed. */
  async *rest(): AsyncGenerator<Buffer> {
    yield this.buffer.subarray(this.position);
    yield* { [Symbol.asyncIterator]: () => this.#chunks };
  }
}
