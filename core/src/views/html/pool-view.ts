import { formatPlace } from '../../model/origin.js';
import type { Hold, PoolSnapshot } from '../../model/pool.js';
import { describeHolder } from '../../rules/pool-exhausted.js';
import { formatCount, formatMs } from '../../support/numbers.js';
import { type Html, html } from './html.js';
import { percent } from './parts.js';
import type { PlaceView } from './place-view.js';

const COLOURS = ['accent', 'medium', 'orm', 'low', 'good'];
const ROW = 14;
/** The most height that the rows take. Where there are many, each is drawn thinner. */
const MAX_HEIGHT = 170;

/** A row for each connection, coloured by the line that held it, and below them a row for each caller that waited. */
export function poolView({ size, durationMs, holders, holds, waits }: PoolSnapshot, place: PlaceView): Html {
  const colourOf = (line: number): string => COLOURS[line % COLOURS.length] as string;
  const bar = (from: number, to: number, row: number, height: number, tone: string, title: string): Html =>
    html`<rect class="${tone}" x="${percent(from, durationMs)}" width="${percent(Math.max(to - from - durationMs / 300, durationMs / 200), durationMs)}" y="${row * height}" height="${height - (height > 6 ? 3 : 1)}" rx="2"><title>${title}</title></rect>`;
  const heightOf = (rows: number): number => Math.min(ROW, Math.floor(MAX_HEIGHT / rows));
  const lines = holders.map(({ origin }) => (origin ? formatPlace(origin) : 'An unrecorded line'));
  const rows = inRows(holds);
  const [held, waited] = [heightOf(rows.length), heightOf(waits.length)];
  const gaveUp = waits.filter(([, , failed]) => failed).length;
  return html`<div class="pool">
<span>Pool of ${formatCount(size)}</span>
<svg role="img" height="${rows.length * held}" aria-label="${holders.map(describeHolder).join(' ')}">${rows.map(
    (row, at) =>
      row.map(([from, to, line]) => bar(from, to, at, held, colourOf(line), `${lines[line]}: ${formatMs(to - from)}`)),
  )}</svg>
${
  waits.length > 0 &&
  html`<span>Waiting</span>
<svg role="img" height="${waits.length * waited}" aria-label="${formatCount(waits.length, 'caller')} waited, of which ${gaveUp} gave up.">${waits.map(
    ([from, to, failed], at) =>
      bar(
        from,
        to,
        at,
        waited,
        failed ? 'high' : 'neutral',
        `${failed ? 'Gave up after' : 'Waited'} ${formatMs(to - from)}`,
      ),
  )}</svg>`
}
<div class="ends muted"><span>0 ms</span><span>${formatMs(durationMs)}</span></div></div>
<ul class="legend">${holders.map(({ origin }, at) => html`<li class="${colourOf(at)}">${origin ? place(origin) : lines[at]}</li>`)}${waits.length > 0 && html`<li class="neutral">Waited</li>`}${gaveUp > 0 && html`<li class="high">Gave up</li>`}</ul>`;
}

/** Each hold goes into the first row that is free by then. */
function inRows(holds: readonly Hold[]): Hold[][] {
  const rows: Hold[][] = [];
  for (const hold of holds.toSorted((a, b) => a[0] - b[0])) {
    const free = rows.find((row) => (row.at(-1)?.[1] ?? 0) <= hold[0]);
    if (free) free.push(hold);
    else rows.push([hold]);
  }
  return rows;
}
