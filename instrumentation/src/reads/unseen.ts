const state = { depth: 0 };

/** Runs synchronous work whose reads are not the app's, such as an ORM's search for changes. */
export function unseen<Result>(work: () => Result): Result {
  state.depth++;
  try {
    return work();
  } finally {
    state.depth--;
  }
}

export function isUnseen(): boolean {
  return state.depth > 0;
}
