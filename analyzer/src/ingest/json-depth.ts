const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
/** Set in a bracket, it gives the brace. */
const BRACE_BIT = 0x20;

/** `JSON.parse` has no limit of its own, and takes seconds and gigabytes over some megabytes of `[`. */
export function isNestedDeeperThan(json: Buffer, limit: number): boolean {
  const { length } = json;
  let depth = 0;
  for (let index = 0; index < length; index++) {
    let byte = json[index] as number;
    if (byte === QUOTE) {
      while (++index < length) {
        byte = json[index] as number;
        if (byte === QUOTE) break;
        if (byte === BACKSLASH) index++;
      }
    } else if ((byte | BRACE_BIT) === OPEN_BRACE) {
      if (++depth > limit) return true;
    } else if ((byte | BRACE_BIT) === CLOSE_BRACE) {
      depth--;
    }
  }
  return false;
}
