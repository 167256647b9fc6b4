import { formatCount } from '#core/index.js';
import { type Html, html } from '#core/views/html/index.js';
import { type Listing, PAGE_SIZE } from '../listing.js';

/** Says which rows a page holds, and links to the pages beside it. */
export function pager({ rows, count, page }: Listing<unknown>, noun: string, hrefOf: (page: string) => string): Html {
  const turn = (to: number, label: string): Html => html` · <a href="${hrefOf(String(to))}">${label}</a>`;
  const start = (page - 1) * PAGE_SIZE;
  return html`<p class="muted">${count > PAGE_SIZE && `${formatCount(start + 1)} to ${formatCount(start + rows.length)} of `}${formatCount(count, noun)}
${page > 1 && turn(page - 1, 'Previous')}${start + rows.length < count && turn(page + 1, 'Next')}</p>`;
}
