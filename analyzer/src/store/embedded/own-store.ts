import { ConnectedStore } from '../connected-store.js';
import type { Connection } from '../connection.js';
import { backfill, dropReplaced } from '../schema/backfill.js';
import { migrate } from '../schema/migrate.js';
import type { Place } from '../schema/place.js';
import { applyRetention, type Retention } from '../schema/retention.js';
import { survey } from '../schema/survey.js';

/** Brings a store that no other process can touch up to date, backfill included. */
export async function ownStore(connection: Connection, place: Place, retention?: Retention): Promise<ConnectedStore> {
  let found = await survey(connection, place);
  if (!found.isCurrent) {
    await migrate(connection, place, { steps: found.steps, tryViews: false });
    found = await survey(connection, place);
  }
  if (retention) await applyRetention(connection, place, found.catalog, retention);
  const store = await ConnectedStore.of(connection, found, true);
  store.derivedComplete ||= await backfill({
    connection,
    place,
    spans: store.spans,
    settleMs: 0,
    claim: async () => true,
  });
  await dropReplaced(connection, place);
  return store;
}
