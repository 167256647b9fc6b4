// These bound what counted requests cost when much is new at once, as after a start, or when the process is busy.
import { TokenBucket } from '../../support/token-bucket.js';

export const trips = new TokenBucket(10, 200);
/** Requests that take stacks without having tripped. */
export const stackTakers = new TokenBucket(20, 400);
/** A glimpse takes 10 to 20 µs. A process that makes fewer library calls than this gives one to each. */
export const glimpses = new TokenBucket(100, 200);
/** Routine work leaves this share of a bucket to what is new. */
export const RESERVE = 0.5;
