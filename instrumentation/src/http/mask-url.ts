// Paths and query strings hold the very values that we mask in SQL: ids, tokens and e-mail addresses.
import type { Attributes } from '@opentelemetry/api';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { currentOptions } from '../options.js';

const URL_ATTRIBUTES = ['url.path', 'url.query', 'url.full', 'http.target', 'http.url'];
const URL_PARTS = /^(?:([a-z][a-z\d+.-]*:\/\/)(?:[^/?#]*@)?([^/?#]*))?([^?#]*)(\?[^#]*)?/i;
/** Such as `/api/v2/users`. What follows the first word that is no prefix could be anybody's name. */
const RESOURCE = /^(\/(api|v\d{1,2})(?=\/|$))*(\/[a-z_-]{0,24}(\.[a-z]{2,5})?(?=\/|$))?/;

/** The span as it may leave the process. One with a URL is copied, since the app's own exporters may have it too. */
export function withoutUrlValues(span: ReadableSpan): ReadableSpan {
  const { attributes } = span;
  if (!URL_ATTRIBUTES.some((key) => key in attributes)) return span;
  const masked = maskUrls(attributes);
  return Object.create(span, { attributes: { value: { ...attributes, ...masked } } });
}

/** Gives the masked form of each attribute that holds a URL or a part of one. Masking twice changes nothing. */
export function maskUrls(attributes: Attributes): Attributes {
  const masked: Attributes = {};
  const route = attributes['http.route'];
  const maskPath = typeof route === 'string' && route ? () => route : resourceOf;
  for (const key of URL_ATTRIBUTES) {
    const value = attributes[key];
    if (typeof value !== 'string') continue;
    if (currentOptions().params) masked[key] = value;
    else masked[key] = key === 'url.query' ? maskQuery(value) : maskUrl(value, maskPath);
  }
  return masked;
}

function maskUrl(url: string, maskPath: (path: string) => string): string {
  const [, scheme = '', host = '', path = '', query = ''] = URL_PARTS.exec(url) ?? [];
  return scheme + host + (path && maskPath(path)) + maskQuery(query);
}

/** Without a route nothing tells a value from a name, so only the start of the path stays. */
function resourceOf(path: string): string {
  const kept = RESOURCE.exec(path)?.[0] ?? '';
  return kept === path ? path : `${kept}/REDACTED`;
}

/** A part with no `=` is all value, as in `/verify?a1b2c3`. */
function maskQuery(query: string): string {
  return query.replace(/(?!^\?)(?:([^&=]*=)[^&]*|[^&]+)/g, '$1REDACTED');
}
