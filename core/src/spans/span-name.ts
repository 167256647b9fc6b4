import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';

type Naming = Readonly<Record<'spanName' | 'system' | 'method' | 'route' | 'path', string>>;

const QUERY_STRING = /(\/[^?#\s]*)[?#].*/s;
/** A route whose `?` starts no query string: a regular expression, or one that goes on after an optional parameter. */
const PATTERN = /^[^?#]*(?:\\\/|\/\^|:\w+\?[/,])/;
const ID_IN_PATH = /\/(?:\d+|[0-9a-fA-F][0-9a-fA-F-]{15,})\b/g;
const SQL_IN_NAME =
  /\b(?:select\s.+\sfrom|insert\s+into|update\s.+\sset|delete\s+from)\s|^(?:select|with|call|exec|execute|set|merge|values)\s|^\{[\s?=]*call\s/is;
const MAX_NAME_LENGTH = 300;

/** A span's name without values, and with its route where the instrumentation named it by the method alone. */
export function nameOf({ spanName, system, method, route, path }: Naming): string {
  let name = spanName;
  if (route && !spanName.includes(route)) name = `${method} ${route}`.trimStart();
  else if (path && method && spanName.toUpperCase().endsWith(method)) name = `${method} ${path}`;
  const isPattern = name.endsWith(route) && PATTERN.test(route);
  name = name.slice(0, 10 * MAX_NAME_LENGTH);
  if (!isPattern) name = name.replace(QUERY_STRING, '$1');
  name = name.replace(ID_IN_PATH, '/:id').slice(0, MAX_NAME_LENGTH);

  // Some instrumentations name a span after its statement or its command, values and all.
  const hasArguments = dialectOf(system) !== 'unknown' && /['(]/.test(name);
  if (hasArguments || SQL_IN_NAME.test(name)) return analyzeSql(name, dialectOf(system)).text;
  // What follows the command of a key-value store is its key.
  if (/redis|valkey|memcache/.test(system)) return name.replace(/\s.*/s, '');
  return name.replace(/(?<!\w)'[^']*'?|"[^"]*"?/g, '?');
}
