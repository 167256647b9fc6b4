import { formatPlace, type Origin } from '../../model/origin.js';
import type { SeenIn, SourceHref } from '../source-url.js';
import { type Html, html } from './html.js';
import { limited } from './parts.js';

/** Renders a place as `file:line`, or as the given text. It is a link if the line has an address. */
export type PlaceView = (place: Origin, text?: string) => Html;

const MAX_FRAMES = 50;

export function placeViewFor(seenIn: SeenIn, sourceHref: SourceHref | undefined): PlaceView {
  return (place, text = formatPlace(place)) => {
    const href = sourceHref?.(place, seenIn);
    const code = html`<code class="place">${text}</code>`;
    return href ? html`<a class="source" href="${href}" rel="noreferrer">${code}</a>` : code;
  };
}

/** Frames from the origin outward. */
export function stackView(frames: readonly Origin[], place: PlaceView): Html {
  const item = (frame: Origin): Html =>
    html`<li>${place(frame)}${frame.function && html` <span class="muted">${frame.function}</span>`}</li>`;
  return html`<ol class="stack">${limited(frames, MAX_FRAMES, item, (more) => html`<li class="muted">And ${more} more</li>`)}</ol>`;
}
