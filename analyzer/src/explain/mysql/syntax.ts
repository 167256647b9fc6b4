import type { Syntax } from '../runnable-statement.js';

/** Functions that read the server's files, hold locks, wait for replication or run programs. */
const UNSAFE_FUNCTION =
  /^(load_file|(get|release|release_all)_locks?|sys_\w+|(master|source)_(pos|gtid)_wait|wait_\w+|(next|set)val|spider_\w+|(group_replication|asynchronous_connection|keyring|audit|service|version_tokens)_\w+)$/;
const CASTS: Readonly<Record<string, string>> = { date: 'DATE', time: 'TIME', timestamp: 'DATETIME(6)' };
const ESCAPES: Readonly<Record<string, string>> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

export const MYSQL_SYNTAX: Syntax = {
  dialect: 'mysql',
  label: (number) => `value ${number}`,
  numbersParameters: false,
  isUnsafe: (name) => UNSAFE_FUNCTION.test(name),
  castFor: (type) => (Object.hasOwn(CASTS, type) ? (parameter) => `CAST(${parameter} AS ${CASTS[type]})` : undefined),

  fromLiteral(text) {
    const [, quote, inside] = /^(['"])(.*)\1$/s.exec(text) ?? [];
    return inside?.replace(
      new RegExp(`\\\\(.)|${quote}(${quote})`, 'gs'),
      (_, escaped, doubled) => doubled ?? ESCAPES[escaped] ?? escaped,
    );
  },

  fromBound(value, tokens, at) {
    // The mariadb driver writes a list in the place of one `?`, which a prepared statement cannot take.
    if (value.startsWith('[') && [tokens[at - 1]?.text, tokens[at - 2]?.text].includes('in')) return undefined;
    // Spans hold dates as JSON does.
    return value.replace(/^(\d{4}-\d\d-\d\d)T([\d:.]+)Z$/, '$1 $2');
  },
};
