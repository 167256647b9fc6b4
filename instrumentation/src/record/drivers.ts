const drivers = { patched: false };

export function noteDriverPatched(): void {
  drivers.patched = true;
}

/** While this is false no query can be seen, so a count of zero proves nothing. */
export function isAnyDriverPatched(): boolean {
  return drivers.patched;
}
