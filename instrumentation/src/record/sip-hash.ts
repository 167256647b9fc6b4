export type SipKey = readonly [number, number, number, number];

const digest = Buffer.alloc(8);

/**
 * SipHash-2-4, a keyed hash made for short inputs, of the text as UTF-16LE. Gives 16 hex digits. Each of its four
 * 64-bit words is a pair of 32-bit halves here, low (`l`) and high (`h`).
 */
export function sipHash(key: SipKey, text: string): string {
  let l0 = key[0] ^ 0x70736575;
  let h0 = key[1] ^ 0x736f6d65;
  let l1 = key[2] ^ 0x6e646f6d;
  let h1 = key[3] ^ 0x646f7261;
  let l2 = key[0] ^ 0x6e657261;
  let h2 = key[1] ^ 0x6c796765;
  let l3 = key[2] ^ 0x79746573;
  let h3 = key[3] ^ 0x74656462;

  const lastBlock = text.length >> 2;
  // One turn for each block of four characters, and one more to finish.
  for (let block = 0; block <= lastBlock + 1; block++) {
    const finishing = block > lastBlock;
    const low = pairAt(text, block * 4);
    const high = pairAt(text, block * 4 + 2) | (block === lastBlock ? text.length << 25 : 0);
    l3 ^= low;
    h3 ^= high;
    if (finishing) l2 ^= 0xff;
    // A round is this step twice, with other rotations and with words 0 and 2 changing places.
    for (let step = 0; step < (finishing ? 8 : 4); step++) {
      const first = step & 1 ? 17 : 13;
      const second = step & 1 ? 21 : 16;
      const sumL0 = (l0 + l1) | 0;
      const sumH0 = (h0 + h1 + (sumL0 >>> 0 < l0 >>> 0 ? 1 : 0)) | 0;
      const sumL2 = (l2 + l3) | 0;
      const sumH2 = (h2 + h3 + (sumL2 >>> 0 < l2 >>> 0 ? 1 : 0)) | 0;
      const nextL1 = ((l1 << first) | (h1 >>> (32 - first))) ^ sumL0;
      h1 = ((h1 << first) | (l1 >>> (32 - first))) ^ sumH0;
      l1 = nextL1;
      const nextL3 = ((l3 << second) | (h3 >>> (32 - second))) ^ sumL2;
      h3 = ((h3 << second) | (l3 >>> (32 - second))) ^ sumH2;
      l3 = nextL3;
      l0 = sumL2;
      h0 = sumH2;
      l2 = sumH0;
      h2 = sumL0;
    }
    l0 ^= low;
    h0 ^= high;
  }
  digest.writeInt32LE(l0 ^ l1 ^ l2 ^ l3, 0);
  digest.writeInt32LE(h0 ^ h1 ^ h2 ^ h3, 4);
  return digest.toString('hex');
}

function pairAt(text: string, at: number): number {
  return (at < text.length ? text.charCodeAt(at) : 0) | (at + 1 < text.length ? text.charCodeAt(at + 1) << 16 : 0);
}
