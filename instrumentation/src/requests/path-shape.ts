// A rough reading of a path that is quick enough for every request. A segment counts as an id if it starts with a digit
// or has two. `collapse-ids.ts` is the careful reading, for names that leave the process.

const ID_OR_QUERY = /(?<=\/)(?:\d|[^/?\d]*\d[^/?\d]*\d)[^/?]*|\?.*/g;
const MAX_LENGTH = 200;
const SLASH = '/'.charCodeAt(0);
const QUERY = '?'.charCodeAt(0);
const ZERO = '0'.charCodeAt(0);
const NINE = '9'.charCodeAt(0);
const FNV_PRIME = 0x01000193;

/** The method, and then the path's segments with `:` for each id. */
export function segmentsOfPath(method: string, url: string): string[] {
  const path = url.slice(0, MAX_LENGTH).replace(ID_OR_QUERY, (match) => (match[0] === '?' ? '' : ':'));
  return `${method} ${path}`.split('/');
}

/** A small integer that is equal where `segmentsOfPath` is, and that makes no strings. */
export function hashOfPath(method: string, url: string): number {
  let hash = method.length * 256 + method.charCodeAt(1);
  let atSlash = hash;
  let length = 0;
  let digits = 0;
  for (let at = 0; at < url.length && at < MAX_LENGTH; at++) {
    const code = url.charCodeAt(at);
    if (code === QUERY) break;
    if (code >= ZERO && code <= NINE) digits += length === 0 ? 2 : 1;
    const isInId = digits > 1 && code !== SLASH;
    hash = isInId ? Math.imul(atSlash ^ QUERY, FNV_PRIME) : Math.imul(hash ^ code, FNV_PRIME);
    length++;
    if (code !== SLASH) continue;
    atSlash = hash;
    length = digits = 0;
  }
  return hash >> 1;
}
