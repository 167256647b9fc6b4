import { formatCount, formatMs } from '#core/index.js';
import { formatTime, type Html, html, percent } from '#core/views/html/index.js';

export interface Trend {
  readonly fromMs: number;
  readonly toMs: number;
  readonly stepMs: number;
  /** Only the steps in which something was seen have a point. */
  readonly points: readonly { readonly time: string; readonly traces: number; readonly wastedMs: number }[];
}

const MINUTE = 60_000;
const STEPS = [1, 2, 5, 10, 30, 60, 180, 360, 720, 1440].map((minutes) => minutes * MINUTE);
const MAX_BARS = 72;

/** A round step that cuts a window into some tens of bars. */
export function trendStep(windowMs: number): number {
  const day = 1440 * MINUTE;
  return STEPS.find((step) => windowMs / step <= MAX_BARS) ?? Math.ceil(windowMs / MAX_BARS / day) * day;
}

/** Draws the wasted time, or the number of traces for a finding that wastes none. */
export function trendChart({ fromMs, toMs, stepMs, points }: Trend): Html {
  const times = points.map(({ time }) => Date.parse(time));
  const start = Math.min(fromMs, ...times);
  const length = Math.max(toMs, ...times.map((time) => time + stepMs)) - start;
  const isTimed = points.some(({ wastedMs }) => wastedMs > 0);
  const format = isTimed ? formatMs : formatCount;
  const top = Math.max(0, ...points.map(({ wastedMs, traces }) => (isTimed ? wastedMs : traces)));
  const bars = points.map(({ time, traces, wastedMs }) => {
    const height = Math.max(isTimed ? wastedMs : traces, top / 50);
    return html`<rect x="${percent(Date.parse(time) - start, length)}" width="${percent(stepMs * 0.8, length)}" y="${percent(top - height, top)}" height="${percent(height, top)}" rx="1.5">
<title>${formatTime(time)}: ${formatMs(wastedMs)} in ${formatCount(traces, 'trace')}</title></rect>`;
  });
  const summary = `Seen in ${points.length} of ${Math.round(length / stepMs)} steps, ${isTimed ? `wasting at most ${formatMs(top)}` : `in at most ${formatCount(top, 'trace')}`} in one`;
  return html`<figure><figcaption class="muted">${isTimed ? 'Wasted time' : 'Traces'} in each ${formatMs(stepMs)}</figcaption>
<svg class="plot trend accent" role="img" aria-label="${summary}">
<line x2="100%"/><line x2="100%" y1="50%" y2="50%"/><line x2="100%" y1="100%" y2="100%"/>
<text x="-8" y="4" text-anchor="end">${format(top)}</text><text x="-8" y="100%" dy="4" text-anchor="end">0</text>
<text y="100%" dy="18">${formatTime(start)}</text><text x="100%" y="100%" dy="18" text-anchor="end">${formatTime(toMs)}</text>
${bars}</svg></figure>`;
}
