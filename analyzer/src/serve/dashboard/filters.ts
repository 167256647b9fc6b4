import { RULE_IDS, type RuleId } from '#core/index.js';
import { DEFAULT_SINCE } from '../../query/time-window.js';
import { InputError } from '../../support/errors.js';

/** What a page is narrowed to. It is all in the URL, so that a link shows others the same. */
export interface Filters {
  readonly since: string;
  readonly service?: string;
  readonly endpoint?: string;
  readonly rule?: RuleId;
  /** Text that a row must hold, in any case. */
  readonly search?: string;
}

/** The filters that only some pages have. */
export type Field = Exclude<keyof Filters, 'since'>;

export type UrlQuery = Readonly<Record<string, string | string[] | undefined>>;

const FIELDS: readonly Field[] = ['service', 'endpoint', 'rule', 'search'];

/** The history is mostly read for what went away, so it starts with all time. */
export function defaultSince(path: string): string {
  return path === '/history' ? 'all' : DEFAULT_SINCE;
}

/** Reads the filters of the page at `path`. Those that are not among its `fields` are left out. */
export function parseFilters(query: UrlQuery, path = '/', fields = FIELDS): Filters {
  const given = (field: Field): string | undefined => (fields.includes(field) ? queryValue(query, field) : undefined);
  const rule = given('rule');
  const known = RULE_IDS.find((id) => id === rule);
  if (rule && !known) throw new InputError(`There is no rule "${rule}". The rules are ${RULE_IDS.join(', ')}.`);
  return {
    since: queryValue(query, 'since') ?? defaultSince(path),
    service: given('service'),
    endpoint: given('endpoint'),
    rule: known,
    search: given('search')?.trim() || undefined,
  };
}

/** A parameter's last value. An empty one counts as absent, since a form sends its empty fields too. */
export function queryValue(query: UrlQuery, name: string): string | undefined {
  return [query[name]].flat().at(-1) || undefined;
}

/** A link that keeps the filters. */
export function href(
  path: string,
  filters: Partial<Filters> & Partial<Record<'sort' | 'page' | 'trace', string>> = {},
): string {
  const given = Object.entries(filters).filter(
    ([name, value]) => value && !(name === 'since' && value === defaultSince(path)),
  );
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

/** An endpoint's name goes in the query, since it holds slashes and may be long. */
export function endpointHref({ since }: Pick<Filters, 'since'>, service: string, endpoint: string): string {
  return href('/endpoint', { since, service, endpoint });
}

/** Whether one of the texts holds what is searched for. */
export function matchesSearch({ search }: Filters, texts: () => readonly string[]): boolean {
  const wanted = search?.toLowerCase();
  return !wanted || texts().some((text) => text.toLowerCase().includes(wanted));
}
