// Where no stack shows a loop, time does: the statements of its body take turns.
import type { JudgedQuery } from '../../findings/judged-query.js';
import type { Some } from '../../group-by.js';
import type { LoopFrame } from '../../repetition.js';
import { areConcurrent } from './time.js';

export type Runs = Some<JudgedQuery>;

/** What the runs of one statement amount to, taken by themselves. */
export type Reading =
  /** An N+1. */
  | 'waste'
  /** Too few for an N+1, or all alike. They are part of one if their loop is. */
  | 'repeats'
  /** Steps that have to be taken one by one, such as pages. */
  | 'needed';

export interface Loop {
  /** The runs of each statement. The leading statement is first. */
  readonly statements: [Runs, ...Runs[]];
  /** The loop as the leading statement's stack shows it, and then the loops around it. Empty where none is known. */
  readonly frames: readonly LoopFrame[];
}

/** Adds each N+1 among `unplaced` to the loop that it takes turns with, or else makes it a loop of its own. */
export function takeTurns(known: readonly Loop[], unplaced: readonly Runs[], read: (runs: Runs) => Reading): Loop[] {
  const loops = [...known];
  const repeats: Runs[] = [];
  for (const runs of unplaced) {
    const reading = read(runs);
    if (reading === 'repeats') repeats.push(runs);
    if (reading !== 'waste') continue;
    const loop = loops.find((each) => belongsTo(each, runs));
    if (loop) loop.statements.push(runs);
    else loops.push({ statements: [runs], frames: [] });
  }
  for (const runs of repeats) loops.find((loop) => belongsTo(loop, runs))?.statements.push(runs);
  return loops;
}

function belongsTo({ statements }: Loop, runs: Runs): boolean {
  return statements.some(
    (other) => other[0].resolver === runs[0].resolver && alternate(other, runs) && !runSideBySide(other, runs),
  );
}

/** Two loops that each wait for their own queries, and not for each other's, do not take turns. */
function runSideBySide(a: Runs, b: Runs): boolean {
  return !areConcurrent(a) && !areConcurrent(b) && areConcurrent([...a, ...b].sort((x, y) => x.startMs - y.startMs));
}

/**
 * Whether the rarer statement's runs are spread among the other's, and do not merely follow them or lie around them.
 */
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
