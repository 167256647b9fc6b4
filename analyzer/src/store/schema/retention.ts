import type { Connection } from '../connection.js';
import { quoteName } from '../sql-text.js';
import type { Catalog } from './catalog.js';
import { OUR_MARK } from './ddl.js';
import { MIGRATIONS } from './migrations.js';
import { onCluster, ownName, type Place, shardOf } from './place.js';
import { SPANS_TABLE } from './spans-table.js';

/** How long rows are kept, in seconds. */
export type Retention = number | 'forever';

/** Sets the TTL of the tables that we made. A table of spans that the Collector made keeps its own. */
export async function applyRetention(
  connection: Connection,
  place: Place,
  catalog: Catalog,
  retention: Retention,
): Promise<void> {
  const expiring = [
    { name: place.table, time: SPANS_TABLE.time },
    ...MIGRATIONS.flatMap(({ tables, derived }) => [
      ...tables.map(({ name, time }) => ({ name: ownName(place, name), time })),
      ...derived.map(({ name, time }) => ({ name: ownName(place, shardOf(place, name)), time })),
    ]),
  ];
  for (const { name, time } of expiring) {
    const entry = catalog.get(name);
    if (!time || entry?.comment !== OUR_MARK) continue;
    // Changing a TTL rewrites the table, so it must not happen at every start.
    const current = / TTL (.*?)(?: SETTINGS |$)/s.exec(entry.definition)?.[1];
    const interval = `toIntervalSecond(${retention})`;
    if (retention === 'forever' ? !current : current?.endsWith(interval)) continue;
    const change = retention === 'forever' ? 'REMOVE TTL' : `MODIFY TTL toDateTime(${time}) + ${interval}`;
    await connection.command(`ALTER TABLE ${quoteName(place.database, name)} ${onCluster(place)} ${change}`);
  }
}
