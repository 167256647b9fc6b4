// A transaction waits for a query or a call if its next statement follows from that one's end. Node runs all that
// follows from one event before it takes the next, so the two then lie in the same turn of the event loop. Work that
// merely runs beside the transaction, or that it started and does not await, ends in some other turn.
import { loopIdleTime, now, soon } from '../../support/builtins.js';
import type { Requester } from './requester.js';

/** This is taken now, since fake timers may replace it later. */
const { nextTick } = process;
/** Libraries pass a result on through promises and `process.nextTick`. A turn is over after this many rounds of both. */
const ROUNDS = 6;
const MAX_ENDED = 100;
const MAX_CAUSES = 20;

const turn: { ended: ExternalCall[]; roundsLeft: number } = { ended: [], roundsLeft: 0 };

/** An outgoing call, or the use of another connection, that a request begins while it holds a connection. */
export class ExternalCall {
  readonly startMs = now();
  /** The event loop's idle time at the start. */
  readonly loopIdleMs = loopIdleTime();
  /** The end is undefined while the external call goes on. */
  endMs: number | undefined;
  /** The external calls whose end led to this one, and those that led to them. */
  readonly causes: readonly ExternalCall[];

  /** `target` is the pool of the other connection, or the method and host of a call. */
  constructor(
    readonly requester: Requester,
    readonly target: object | string,
  ) {
    this.causes = justEnded().filter((external) => external.requester.request === requester.request);
  }

  /** Call this whenever the app gets an answer, of which an external call can have several. */
  answered(): void {
    this.endMs = now();
    if (turn.ended.length < MAX_ENDED && !turn.ended.includes(this)) turn.ended.push(this);
    if (turn.roundsLeft === 0) soon(awaitTicks);
    turn.roundsLeft = ROUNDS;
  }
}

const NONE: readonly ExternalCall[] = [];

/** The external calls from whose end the running code follows, directly or through others. */
export function justEnded(): readonly ExternalCall[] {
  if (turn.ended.length === 0) return NONE;
  const all = new Set(turn.ended.flatMap((external) => [...external.causes, external]));
  // A cause that kept its own causes would keep a whole loop alive.
  for (const external of all) if (!turn.ended.includes(external)) Object.assign(external, { causes: NONE });
  return [...all].slice(-MAX_CAUSES);
}

function awaitTicks(): void {
  nextTick(() => {
    if (--turn.roundsLeft > 0) soon(awaitTicks);
    else turn.ended = [];
  });
}
