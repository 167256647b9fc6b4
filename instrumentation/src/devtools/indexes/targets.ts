import type { WhyUnplanned } from '#core/model/unplanned.js';
import { getOrInsert } from '#core/support/collections.js';
import { reach as libsql } from '../../integrations/drivers/libsql/reach.js';
import { reach as mariadb } from '../../integrations/drivers/mariadb/reach.js';
import { reach as mysql } from '../../integrations/drivers/mysql/reach.js';
import { reach as mysql2 } from '../../integrations/drivers/mysql2/reach.js';
import { reach as neon } from '../../integrations/drivers/neon/reach.js';
import { reach as pg } from '../../integrations/drivers/pg/reach.js';
import { reach as pglite } from '../../integrations/drivers/pglite/reach.js';
import { reach as postgresJs } from '../../integrations/drivers/postgres-js/reach.js';
import type { Embedded, Reach, Remote } from '../../integrations/drivers/shared/reach.js';
import { reach as sqlite } from '../../integrations/drivers/shared/sqlite-reach.js';
import { lacksNodeSqlite, reach as sqlite3 } from '../../integrations/drivers/sqlite3/reach.js';
import type { StartingQuery } from '../../record/recorded-query.js';
import { randomHex } from '../../support/builtins.js';
import { settingsOf } from './sessions.js';

/** The database of one of the app's queries, as querytap can reach it. */
export type Target = Remote | Embedded;

const REACHES: Readonly<Record<string, readonly Reach[]>> = {
  postgresql: [neon, pg, postgresJs, pglite],
  mysql: [mysql, mysql2, mariadb],
  mariadb: [mariadb],
  libsql: [libsql],
  sqlite: [sqlite3, sqlite],
};

/** Names the databases inside the process. */
const names = new WeakMap<object, string>();

export function targetOf({ system, sources }: StartingQuery): Target | undefined {
  for (const reach of REACHES[system] ?? []) {
    const target = reach(sources);
    if (target) return target;
  }
  return undefined;
}

export function whyNoTarget({ sources }: StartingQuery): WhyUnplanned {
  return lacksNodeSqlite(sources) ? 'old-node' : 'unreachable';
}

/** Equal for targets in which a name means the same table. */
export function databaseOf(target: Target): string {
  const { namespace, role } = settingsOf(target.session);
  if (!('address' in target)) return `${getOrInsert(names, target.session, () => randomHex(8))} ${namespace} ${role}`;
  const { url, host, port, socketPath, user, database, options } = target.address;
  return JSON.stringify([url, host, port, socketPath, user, database, options, namespace, role]);
}
