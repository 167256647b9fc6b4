// The counts at which a request trips. They are the lowest default thresholds of the rules.

/** From its second run, a statement's stacks are taken. With its third, it can be a duplicate or a loop. */
export const MIN_RUNS = 3;
export const LOOP_RUNS = 5;
/** Each of these counts can turn innocent repeats into a duplicate or a loop. */
export const SHORT_RUNS = [2, 3, 4, LOOP_RUNS];
export const MIN_MS = 500;
/** A join can explode from this many rows, and any result is large from the next. */
export const MIN_ROWS = 1000;
export const LARGE_ROWS = 5000;
export const MIN_BYTES = 100 * 1024;
