interface Checkout {
  waitedMs: number;
  pool: object | undefined;
}

const checkouts = new WeakMap<object, Checkout>();

/** Notes that a pool has handed out `client`. The wait is charged to the next query on it. */
export function noteCheckout(client: object, waitedMs: number, pool?: object): void {
  const checkout = checkouts.get(client);
  if (!checkout) checkouts.set(client, { waitedMs, pool });
  else {
    checkout.waitedMs = waitedMs;
    checkout.pool = pool ?? checkout.pool;
  }
}

/** The pool of `client`, and the wait that no query has been charged with yet. */
export function takeCheckout(client: object): Readonly<Checkout> | undefined {
  const checkout = checkouts.get(client);
  if (!checkout?.waitedMs) return checkout;
  const taken = { ...checkout };
  checkout.waitedMs = 0;
  return taken;
}
