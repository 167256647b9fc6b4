// Where no stack shows a loop, the order of the queries does: the statements of its body alternate.
import type { JudgedQuery } from '../../model/judged-query.js';
import type { LoopFrame } from '../../model/repetition.js';
import type { NonEmpty } from '../../support/collections.js';
import { areAskedAtOnce, areConcurrent } from './time.js';

export type Runs = NonEmpty<JudgedQuery>;

/** What the runs of one statement amount to, taken by themselves. */
export type Reading =
  /** The runs are an N+1. */
  | 'waste'
  /** The runs are too few for an N+1, or all alike. They are part of one if their loop is. */
  | 'repeats'
  /** The runs are steps that have to be taken one by one, such as pages. */
  | 'needed';

export interface Loop {
  /** The runs of each statement. The leading statement is first. */
  readonly statements: [Runs, ...Runs[]];
  /** The loop as the leading statement's stack shows it, and then the loops around it. Empty where none is known. */
  readonly frames: readonly LoopFrame[];
}

/** Adds each N+1 among `unplaced` to the loop that it takes turns with, or else makes it a loop of its own. */
export function takeTurns(known: readonly Loop[], unplaced: readonly Runs[], read: (runs: Runs) => Reading): Loop[] {
  const loops = known.filter((loop) => !mayBeInner(loop));
  const repeats: Runs[] = [];
  const rest = [...known.filter(mayBeInner)];
  for (const runs of unplaced) {
    const reading = read(runs);
    if (reading === 'repeats') repeats.push(runs);
    if (reading === 'waste') rest.push({ statements: [runs], frames: [] });
  }
  for (const part of rest.sort((a, b) => startOfLoop(a) - startOfLoop(b))) {
    const at = loops.findIndex((loop) => belongsTo(loop, part.statements[0]));
    const host = loops[at];
    if (!host) loops.push(part);
    else if (host.frames.length > 0 || part.frames.length === 0) host.statements.push(...part.statements);
    else loops[at] = { statements: [...part.statements, ...host.statements], frames: part.frames };
  }
  for (const runs of repeats) {
    loops.find((loop) => belongsTo(loop, runs) && !mayLieAround(loop, runs))?.statements.push(runs);
  }
  return loops;
}

/**
 * Whether the loop may lie in another that its stack does not show. A queue or a callback cuts a stack short, and so
 * hides the loops further out. Frameworks are full of those, and a loader's batch never shows who asked for its keys.
 */
function mayBeInner({ frames }: Loop): boolean {
  return frames[0]?.kind === 'loader' || frames.every((frame) => frame.package && frame.kind !== 'resolver');
}

function startOfLoop({ statements }: Loop): number {
  return statements.reduce((start, [first]) => Math.min(start, first.startMs), Number.POSITIVE_INFINITY);
}

/**
 * A function that is called twice runs its loop twice, and the statements before and after the loop then alternate with
 * the loop's. So where stacks show a loop of the app's, a rarer statement joins it only from between its runs.
 */
function mayLieAround(loop: Loop, runs: Runs): boolean {
  const [frame] = loop.frames;
  return frame !== undefined && !frame.package && runs.length < loop.statements[0].length && !isInside(loop, runs);
}

function isInside({ statements }: Loop, runs: Runs): boolean {
  const isFollowed = statements.some((other) => startOf(other.at(-1)) > startOf(runs.at(-1)));
  return isFollowed && statements[0][0].startMs < runs[0].startMs;
}

function belongsTo(loop: Loop, runs: Runs): boolean {
  const { statements } = loop;
  const [leading] = statements;
  // Turns that run at once and share a connection move in step, so each statement has a stretch of time to itself.
  if (runs.length % leading.length === 0 && isInside(loop, runs) && areAskedAtOnce(leading) && areAskedAtOnce(runs))
    return true;
  return statements.some(
    (other) => (alternate(other, runs) && !runSideBySide(other, runs)) || followsInTurns(other, runs),
  );
}

/**
 * Whether two statements belong to one loop whose turns run at once. Each turn then goes on to its next statement while
 * others are still at the one before.
 */
function followsInTurns(earlier: Runs, later: Runs): boolean {
  const start = later[0].startMs;
  const hasEnded = (run: JudgedQuery): boolean => run.startMs + run.durationMs <= start;
  if (!earlier.some(hasEnded) || earlier.every(hasEnded)) return false;
  const [fewer, more] = [Math.min(earlier.length, later.length), Math.max(earlier.length, later.length)];
  return more % fewer === 0 && areAskedAtOnce(earlier);
}

/** Whether these are two loops that run side by side: each waits for its own queries, and not for the other's. */
function runSideBySide(a: Runs, b: Runs): boolean {
  return !areConcurrent(a) && !areConcurrent(b) && areConcurrent([...a, ...b].sort((x, y) => x.startMs - y.startMs));
}

/** Whether the rarer statement's runs are spread among the other's, and do not merely follow them or lie around them. */
function alternate(a: Runs, b: Runs): boolean {
  if (startOf(a.at(-1)) < startOf(b[0]) || startOf(b.at(-1)) < startOf(a[0])) return false;
  let [atA, atB, changes] = [0, 0, 0];
  let wasA: boolean | undefined;
  while (atA < a.length || atB < b.length) {
    const isA = startOf(a[atA]) <= startOf(b[atB]);
    if (wasA !== undefined && isA !== wasA) changes++;
    wasA = isA;
    if (isA) atA++;
    else atB++;
  }
  return changes >= 3 && (changes >= Math.min(a.length, b.length) / 2 || a.length === b.length);
}

function startOf(run: Runs[0] | undefined): number {
  return run?.startMs ?? Number.POSITIVE_INFINITY;
}
