import { RULE_IDS, RULES } from '#core/index.js';
import { type Content, type Html, html } from '#core/views/html/index.js';
import type { Field, Filters } from '../filters.js';

type Choice = readonly [value: string, label: string];

const WINDOWS: readonly Choice[] = [
  ['15m', 'Last 15 minutes'],
  ['1h', 'Last hour'],
  ['6h', 'Last 6 hours'],
  ['24h', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['30d', 'Last 30 days'],
  ['all', 'All time'],
];
const MAX_CHOICES = 300;

export function describeSince(since: string): string {
  return WINDOWS.find(([value]) => value === since)?.[1] ?? `Since ${since}`;
}

export interface FilterBar {
  readonly title: string;
  readonly subtitle?: string | undefined;
  readonly filters: Filters;
  /** Where the choices of service and endpoint come from, the busiest first. */
  readonly names: readonly { readonly service: string; readonly endpoint: string }[];
  readonly fields: readonly Field[];
  /** The filters that say what the page is about, and that the form passes on unseen. */
  readonly kept?: readonly Field[];
  readonly sort?: string;
}

/** A page's title, beside a plain form that puts its state in the URL. */
export function filterBar({ title, subtitle, filters, names, fields, kept = [], sort }: FilterBar): Html {
  const choose = (values: readonly string[]): Choice[] => {
    const first = new Set<string>();
    for (const value of values) if (value && first.size < MAX_CHOICES) first.add(value);
    return [...first].sort().map((name) => [name, name]);
  };
  const served = names.filter(({ service }) => !filters.service || service === filters.service);
  const choices = {
    service: choose(names.map(({ service }) => service)),
    endpoint: choose(served.map(({ endpoint }) => endpoint)),
    rule: RULE_IDS.map((id): Choice => [id, RULES[id].name]),
  };
  const control = (field: Field): Html => {
    const label = field.replace(/^./, (first) => first.toUpperCase());
    return field === 'search'
      ? html`<input type="search" name="search" aria-label="${label}" placeholder="${label}" value="${filters.search}">`
      : select(field, label, filters[field] ?? '', [['', `All ${field}s`], ...choices[field]]);
  };
  const hidden = (name: string, value: string | undefined): Content =>
    value && html`<input type="hidden" name="${name}" value="${value}">`;
  // Without `autocomplete="off"`, Back would fill the form with the choices that led away from this page.
  return html`<header class="heading"><div><h1>${title}</h1>${subtitle && html`<p class="muted">${subtitle}</p>`}</div>
<form class="filters" aria-label="Filters" autocomplete="off">
${select('since', 'Window', filters.since, WINDOWS)}${fields.map(control)}<button class="primary">Apply</button>
${kept.map((field) => hidden(field, filters[field]))}${hidden('sort', sort)}</form></header>`;
}

function select(name: string, label: string, chosen: string, choices: readonly Choice[]): Html {
  // A value from the URL stays chosen even if this window has never seen it.
  const all: readonly Choice[] = choices.some(([value]) => value === chosen) ? choices : [...choices, [chosen, chosen]];
  return html`<select name="${name}" aria-label="${label}">${all.map(
    ([value, text]) => html`<option value="${value}"${value === chosen && html` selected`}>${text}</option>`,
  )}</select>`;
}
