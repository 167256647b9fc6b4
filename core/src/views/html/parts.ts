import { formatCount } from '../../support/numbers.js';
import { type Content, type Html, html } from './html.js';

export type Tone = 'high' | 'medium' | 'low' | 'good' | 'accent' | 'neutral';

/** A length in SVG, from a part and its whole. */
export function percent(part: number, whole: number): string {
  return `${(whole > 0 ? Math.min(Math.max(part / whole, 0), 1) * 100 : 0).toFixed(2)}%`;
}

export function badge(label: string, tone: Tone = 'neutral'): Html {
  return html`<span class="badge ${tone}">${label}</span>`;
}

/** A thin bar, hidden from screen readers: put its number beside it. */
export function meter(part: number, whole: number, tone: Tone = 'accent'): Html {
  const width = percent(part > 0 ? Math.max(part, whole / 100) : 0, whole);
  return html`<svg class="meter ${tone}" aria-hidden="true"><rect width="${width}" height="100%" rx="3"/></svg>`;
}

export interface Stat {
  readonly label: string;
  readonly value: Content;
  readonly note?: Content;
}

/** A row of headline figures. */
export function stats(items: readonly Stat[]): Html {
  return html`<dl class="stats">${items.map(
    ({ label, value, note }) =>
      html`<div><dt>${label}</dt><dd>${value}${note && html`<small>${note}</small>`}</dd></div>`,
  )}</dl>`;
}

export interface Column<Row> {
  readonly label: string;
  /** The page on which the table is sorted by this column. */
  readonly sortHref?: string;
  readonly cell: (row: Row) => Content;
  /** `number` is aligned to the right and never wraps. `main` takes the spare width. */
  readonly kind?: 'number' | 'main';
  readonly sorted?: boolean;
}

/** Renders a table. On a phone, each row becomes a block in which every figure has its label. */
export function table<Row>(label: string, columns: readonly Column<Row>[], rows: readonly Row[]): Html {
  const head = columns.map(
    ({ label: text, kind, sorted, sortHref }) =>
      html`<th scope="col" class="${kind}"${sorted && html` aria-sort="descending"`}>${sortHref ? html`<a href="${sortHref}">${text}</a>` : text}</th>`,
  );
  const body = rows.map(
    (row) =>
      html`<tr>${columns.map((column) => html`<td class="${column.kind}" data-label="${column.label}">${column.cell(row)}</td>`)}</tr>`,
  );
  return html`<div class="card scroll" role="region" aria-label="${label}" tabindex="0">
<table class="rows"><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

/** Renders the first items of a list that may be of any length, and then says how many it left out. */
export function limited<Item>(
  items: readonly Item[],
  most: number,
  render: (item: Item, index: number) => Content,
  rest: (count: string) => Content = (count) => html`<p class="muted">And ${count} more.</p>`,
): Content {
  return [items.slice(0, most).map(render), items.length > most && rest(formatCount(items.length - most))];
}

/** Stands where a list would, and says why there is none. */
export function emptyState(title: string, body?: Content): Html {
  return html`<div class="card empty"><h2>${title}</h2>${body}</div>`;
}

/** Formats a time in UTC, as logs and the JSON report do: `2026-12-20 06:34 UTC`. */
export function formatTime(time: string | number | Date): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
