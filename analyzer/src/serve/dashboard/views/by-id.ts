import { type Content, emptyState, html, limited } from '#core/views/html/index.js';
import type { View } from '../page.js';

const MAX_CHOICES = 10;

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
