let patched = false;

export function noteDriverPatched(): void {
  patched = true;
}

/** While this is false no query can be seen, so a count of zero proves nothing. */
export function isAnyDriverPatched(): boolean {
  return patched;
}
