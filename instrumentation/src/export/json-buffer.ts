import { BoundedCache } from '#core/bounded-cache.js';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const ZERO = 0x30;
/** Up to this length, copying a string's characters is quicker than looking it up. */
const SHORT = 20;
/** V8 hashes a much longer string by its length alone. */
const MAX_CACHED_LENGTH = 10_000;

/** SQL, paths and stacks come again and again, so their quoted bytes are kept. */
const quoted = new BoundedCache<string, Uint8Array>(1_000_000, (text) =>
  text.length > MAX_CACHED_LENGTH ? Number.POSITIVE_INFINITY : text.length + 200,
);
const encoder = new TextEncoder();

export function bytesOf(json: string): Uint8Array {
  return encoder.encode(json);
}

/** JSON, written straight into bytes. */
export class JsonBuffer {
  private bytes: Uint8Array<ArrayBuffer>;
  private length = 0;

  /** Writes into `spare` if that is large enough. */
  constructor(capacity: number, spare?: ArrayBuffer) {
    this.bytes = spare && spare.byteLength >= capacity ? new Uint8Array(spare) : allocate(capacity);
  }

  /** The buffer is its own, so it can be transferred to another thread. */
  finish(): Uint8Array<ArrayBuffer> {
    return this.bytes.subarray(0, this.length);
  }

  raw(json: Uint8Array): this {
    this.reserve(json.length).set(json, this.length);
    this.length += json.length;
    return this;
  }

  /** For text that is known to be ASCII. */
  ascii(json: string): this {
    const bytes = this.reserve(json.length);
    const start = this.length;
    for (let at = 0; at < json.length; at++) bytes[start + at] = json.charCodeAt(at);
    this.length += json.length;
    return this;
  }

  /** `unique` is for ids, which would only crowd the cache. */
  string(text: string, unique = false): this {
    if ((unique || text.length <= SHORT) && this.plainString(text)) return this;
    let json = quoted.get(text);
    if (!json) {
      json = bytesOf(JSON.stringify(text));
      quoted.set(text, json);
    }
    return this.raw(json);
  }

  /** An integer from 0 to 2³² − 1, with zeros in front up to `width`. */
  digits(value: number, width = 1): this {
    let count = 1;
    for (let limit = 10; limit <= value || count < width; limit *= 10) count++;
    const bytes = this.reserve(count);
    let rest = value >>> 0;
    for (let at = this.length + count - 1; at >= this.length; at--) {
      bytes[at] = ZERO + (rest % 10);
      rest = (rest / 10) >>> 0;
    }
    this.length += count;
    return this;
  }

  /** Writes nothing, and gives false, if a character needs escaping or more than a byte. */
  private plainString(text: string): boolean {
    const bytes = this.reserve(text.length + 2);
    let end = this.length;
    bytes[end++] = QUOTE;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code < 0x20 || code > 0x7e || code === QUOTE || code === BACKSLASH) return false;
      bytes[end++] = code;
    }
    bytes[end++] = QUOTE;
    this.length = end;
    return true;
  }

  private reserve(more: number): Uint8Array {
    if (this.length + more > this.bytes.length) {
      const grown = allocate((this.length + more) * 2);
      grown.set(this.finish());
      this.bytes = grown;
    }
    return this.bytes;
  }
}

function allocate(size: number): Uint8Array<ArrayBuffer> {
  return new Uint8Array(Buffer.allocUnsafeSlow(size).buffer);
}
