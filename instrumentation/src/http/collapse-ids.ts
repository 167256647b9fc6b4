const MAX_SEGMENTS = 12;
const MAX_SEGMENT_LENGTH = 40;

const IDS = [
  /^[-+]?\d[\d.,:_-]*$/,
  // UUIDs, hashes and object ids.
  /^(?=.*\d)[\da-f-]{8,}$/i,
  // Other generated keys have many digits, or mix them with letters: `cus_9s6XKzkNRiz8i3`, `order-10442`.
  /\d{4}|^(?=.{12})(?:\D*\d){2}|\d[a-z]+\d[a-z]+\d/i,
  // Free text.
  /%/,
];

/** `/users/42/items` becomes `/users/:id/items`, so that a route's requests share a name, and the name holds no value. */
export function collapseIds(path: string): string {
  const segments = path.split('/', MAX_SEGMENTS + 2).map(collapseSegment);
  if (segments.length > MAX_SEGMENTS + 1) segments[MAX_SEGMENTS + 1] = '*';
  return segments.join('/');
}

export function collapseSegment(segment: string): string {
  if (segment.includes('@')) return ':id';
  const extension = /\.[a-z]{2,5}$/i.exec(segment)?.[0] ?? '';
  const stem = segment.slice(0, segment.length - extension.length);
  return stem.length > MAX_SEGMENT_LENGTH || IDS.some((pattern) => pattern.test(stem)) ? `:id${extension}` : segment;
}
