// The small charts that the evidence of all rules is drawn with.
import { formatCount } from '../../support/numbers.js';
import { type Content, type Html, html } from './html.js';
import { meter, percent, type Tone } from './parts.js';

export interface Bar {
  readonly label: Content;
  readonly size: number;
  readonly value: string;
  readonly tone?: Tone;
}

/** A stretch of a lane, from 0 to 1. */
export type Step = readonly [from: number, to: number, tone: Tone, text: string];

export function figure(caption: Content, drawing: Content): Html {
  return html`<figure><figcaption>${caption}</figcaption>${drawing}</figure>`;
}

export function counted(label: string, count: number, tone: Tone): Bar {
  return { label, size: count, value: formatCount(count), tone };
}

export function bars(items: readonly Bar[]): Html {
  const top = Math.max(...items.map(({ size }) => size));
  return html`<div class="bars">${items.map(
    ({ label, size, value, tone }) => html`<span>${label}</span>${meter(size, top, tone)}<b>${value}</b>`,
  )}</div>`;
}

/** Shows in which order things happen. Its lengths are not to scale. */
export function sequence(lanes: readonly (readonly [label: Content, ...steps: Step[]])[]): Html {
  const step = ([from, to, tone, text]: Step): Html =>
    html`<g class="${tone}"><rect x="${percent(from, 1)}" width="${percent(to - from - 0.006, 1)}" height="100%" rx="4"/>
<text x="${percent((from + to) / 2, 1)}" y="50%">${text}</text></g>`;
  return html`<div class="sequence">${lanes.map(
    ([label, ...steps]) =>
      html`<span>${label}</span><svg role="img" aria-label="${steps.map(([, , , text]) => text).join(', then ')}">${steps.map(step)}</svg>`,
  )}<small>In order of time, not to scale</small></div>`;
}
