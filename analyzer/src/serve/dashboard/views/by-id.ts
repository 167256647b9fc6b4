import { type Content, emptyState, html, limited } from '#core/views/html/index.js';
import { whyNoTraceId } from '../../../query/trace-ids.js';
import { type Filters, href } from '../filters.js';
import type { View } from '../page.js';

const MAX_CHOICES = 10;

/** Offers what else an id that was not found may name. A finding's has 12 digits, and a statement's 16. */
export function otherMeanings(id: string, tried: 'finding' | 'trace', { since }: Filters): Content {
  const meanings = {
    finding: /^[\da-f]{1,12}$/i.test(id) && href(`/findings/${id}`, { since }),
    statement: /^[\da-f]{1,16}$/i.test(id) && href('/statements', { since, search: id }),
    trace: !whyNoTraceId(id) && `/traces/${id}`,
  };
  return Object.entries(meanings).map(
    ([noun, address]) =>
      noun !== tried &&
      address &&
      html`<p class="muted">Is it a ${noun}'s id? <a href="${address}">Look for the ${noun}</a></p>`,
  );
}

/** The page for the start of an id that several things have. */
export function severalMatch<Item>(
  noun: string,
  id: string,
  items: readonly Item[],
  link: (item: Item) => Content,
): View {
  const choices = limited(
    items,
    MAX_CHOICES,
    (item) => html`<p>${link(item)}</p>`,
    () => html`<p>There are more. Give more of the id.</p>`,
  );
  return {
    title: `Several ${noun}s`,
    body: html`<h1>Several ${noun}s</h1>${emptyState(`Their ids start with ${id}`, choices)}`,
  };
}
