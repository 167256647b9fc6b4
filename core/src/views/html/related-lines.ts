import type { Finding } from '../../model/finding.js';
import { isSameOrigin, type Origin } from '../../model/origin.js';
import { type Content, html } from './html.js';
import type { PlaceView } from './place-view.js';

type Related = readonly [role: string, place: Origin | null | undefined];

/** Lists the lines that take part in a finding besides its origin and its loop, so that each can be opened. */
export function relatedLines(finding: Finding, place: PlaceView): Content {
  const items = linesOf(finding).flatMap(([role, line]) =>
    line && !isSameOrigin(line, finding.origin) ? html`<li>${place(line)} <span class="muted">${role}</span></li>` : [],
  );
  return items.length > 0 && html`<ul class="related">${items}</ul>`;
}

function linesOf({ evidence }: Finding): Related[] {
  return [
    ['feeds the loop', 'feeder' in evidence ? evidence.feeder?.origin : null],
    ['takes the connection', 'connection' in evidence ? evidence.connection.takenAt : null],
    ...('lines' in evidence ? evidence.lines : []).map((line): Related => ['goes to the pool too', line]),
    ...('holders' in evidence ? evidence.holders : []).flatMap(({ origin, at }): Related[] => [
      ['holds connections', origin],
      ['is what a holder waits for', isSameOrigin(at, origin) ? null : at],
    ]),
  ];
}
