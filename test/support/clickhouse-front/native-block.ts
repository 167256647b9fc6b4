/** Not an overflow block, and in no bucket. */
const BLOCK_INFO = [1, 0, 2, 255, 255, 255, 255, 0];
const PLAIN_SERIALIZATION = 0;

/**
 * Turns a JSONCompact result into the Native format as a server sends it to a client that names its protocol version,
 * which chdb cannot be told. It knows the types of the Collector's two queries: its greeting, and DESCRIBE.
 */
export function toNativeBlock(jsonCompact: Uint8Array): Uint8Array {
  if (jsonCompact.length === 0) return jsonCompact;
  const { meta, data }: { meta: { name: string; type: string }[]; data: unknown[][] } = JSON.parse(
    Buffer.from(jsonCompact).toString(),
  );
  const columns = meta.flatMap(({ name, type }, index) => [
    ...text(name),
    ...text(type),
    PLAIN_SERIALIZATION,
    ...data.flatMap((row) => value(type, row[index])),
  ]);
  return Uint8Array.from([...BLOCK_INFO, ...varint(meta.length), ...varint(data.length), ...columns]);
}

function value(type: string, content: unknown): number[] {
  if (type === 'String') return text(String(content));
  if (type === 'UInt32') return [0, 8, 16, 24].map((shift) => (Number(content) >>> shift) & 255);
  throw new Error(`The front cannot write ${type} in the Native format`);
}

function text(content: string): number[] {
  const bytes = Buffer.from(content);
  return [...varint(bytes.length), ...bytes];
}

function varint(number: number): number[] {
  return number < 128 ? [number] : [(number & 127) | 128, ...varint(number >>> 7)];
}
