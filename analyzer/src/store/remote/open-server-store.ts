import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectedStore } from '../connected-store.js';
import { type Connection, failedWith } from '../connection.js';
import { backfill, dropReplaced, StepSize } from '../schema/backfill.js';
import { readCatalog } from '../schema/catalog.js';
import { FORMAT_1 } from '../schema/formats/format-1.js';
import { migrate } from '../schema/migrate.js';
import { MIGRATIONS_TABLE } from '../schema/migration-log.js';
import { ownName, ownTable, type Place } from '../schema/place.js';
import { applyRetention, type Retention } from '../schema/retention.js';
import { type Survey, survey } from '../schema/survey.js';
import type { Store, StoreUse } from '../store.js';
import { describeOtherShards, locate, shardedClusters } from './locate.js';
import { parseServerAddress } from './server-address.js';
import { ServerConnection } from './server-connection.js';
import type { Waking } from './waking.js';

export interface ServerStoreOptions extends Waking {
  /** The server's URL, such as `http://user:password@host:8123/database`. */
  readonly url: string;
  /** Default: `otel_traces`, or SigNoz's table where there is only that. */
  readonly table?: string | undefined;
  readonly cluster?: string | undefined;
  readonly use: StoreUse;
  /** Default: as it was last set. */
  readonly retention?: Retention | undefined;
  /** How long the backfill lets running inserts finish, and how long it waits to try again. Default: a minute. */
  readonly backfillPauseMs?: number;
}

/** The lease outlasts any statement, so an hour passes to another replica only when the first is done or dead. */
const BACKFILL_LEASE_MS = 20 * 60_000;

export async function openServerStore(options: ServerStoreOptions): Promise<Store> {
  const address = parseServerAddress(options.url);
  const connection = await ServerConnection.open(address, options);
  try {
    const found = await surveyAll(connection, await locate(connection, { ...options, database: address.database }));
    const otherShards = await describeOtherShards(connection, found);
    if (otherShards) options.notify(otherShards);
    if (options.use === 'read') return await ConnectedStore.of(connection, found, false);

    const obstacle = await tryToManage(connection, found, options.retention);
    const after = obstacle ? await survey(connection, found.place) : await surveyMigrated(connection, found);
    const store = await ConnectedStore.of(connection, after, !obstacle);
    if (obstacle) options.notify(`The store is used read-only. ${obstacle}`);
    if (options.use !== 'serve') return store;
    if (found.followable) void backfillInBackground(store, options, !obstacle && !found.isCurrent);
    else options.notify(cannotFollow(found));
    return store;
  } catch (error) {
    await connection.close();
    throw error;
  }
}

/**
 * Surveys the store, with its shards. A Replicated database is a cluster of its own name, so its shards need no
 * --cluster.
 */
async function surveyAll(connection: Connection, place: Place): Promise<Survey> {
  const found = await survey(connection, place);
  if (!place.replicatedDatabase || found.place.cluster || found.steps.length > 0) return found;
  const isSharded = (await shardedClusters(connection)).includes(place.database);
  return isSharded ? { ...found, place: { ...place, cluster: place.database } } : found;
}

/** Surveys a store that we have just migrated. The answer may come from a replica that lacks our steps in the log. */
async function surveyMigrated(connection: Connection, before: Survey): Promise<Survey> {
  const found = await survey(connection, before.place);
  return {
    ...found,
    hasTables: FORMAT_1.tables.every(({ name }) => found.catalog.has(ownName(found.place, name))),
    derivedComplete: before.derivedComplete,
  };
}

function cannotFollow({ place, catalog }: Survey): string {
  return (
    `${place.table} (${catalog.get(place.table)?.engine}) does not hold its spans itself, so querytap cannot follow ` +
    'them as they arrive. Reports are whole but slower, as each reads the spans, and no spans are taken in.'
  );
}

/** Returns why we may not write, if so. */
async function tryToManage(connection: Connection, found: Survey, retention?: Retention): Promise<string | undefined> {
  const { place, catalog, steps } = found;
  const engine = catalog.get(place.table)?.engine ?? '';
  const needsCluster = engine === 'Distributed' || (engine.startsWith('Replicated') && !place.replicatedDatabase);
  if (needsCluster && !place.cluster) {
    // A view on this node alone would miss the spans that the others take in.
    return `${place.table} is a ${engine} table, so querytap makes tables of its own only with --cluster NAME.`;
  }
  try {
    await migrate(connection, place, { steps, tryViews: true });
    const log = ownTable(place, MIGRATIONS_TABLE.name);
    await connection.command(`INSERT INTO ${log} SELECT * FROM ${log} WHERE 0`);
  } catch (error) {
    if (failedWith(error, 'READONLY', 'ACCESS_DENIED', 'QUERY_IS_PROHIBITED')) return (error as Error).message;
    throw error;
  }
  if (retention) await applyRetention(connection, place, await readCatalog(connection, place), retention);
  return undefined;
}

/**
 * Fills the derived tables. Reports are right meanwhile, since they derive their rows from the spans until this ends.
 */
async function backfillInBackground(
  store: ConnectedStore,
  options: ServerStoreOptions,
  migrated: boolean,
): Promise<void> {
  const { place, spans, signal } = store;
  const { backfillPauseMs: pauseMs = 60_000, notify } = options;
  // After a failure, we need not wait for our own lease to run out.
  const stepSize = new StepSize();
  let held: string | undefined;
  const claim = async (key: string): Promise<boolean> => {
    if (key !== held && (await store.claim(key, BACKFILL_LEASE_MS))) held = key;
    return key === held;
  };
  // The backfill would wait this long anyway. Until then, a replica may show the log as it was before the migration.
  if (migrated) await sleep(pauseMs, undefined, { ref: false });
  while (!signal.aborted) {
    try {
      // A user who may only read waits for another to do the work.
      store.derivedComplete ||= store.writable
        ? await backfill({ connection: store, place, spans, settleMs: pauseMs, claim, signal, stepSize })
        : (await survey(store, place)).derivedComplete;
      if (store.derivedComplete) {
        // The other replicas need a while to notice, and read the old table until then.
        await sleep(3 * pauseMs, undefined, { signal, ref: false });
        if (store.writable) await dropReplaced(store, place);
        return;
      }
    } catch (error) {
      if (signal.aborted) return;
      if (store.derivedComplete && failedWith(error, 'ACCESS_DENIED')) {
        return notify(`The tables of an earlier format are no longer needed, but remain. ${(error as Error).message}`);
      }
      notify(`Deriving rows from the earlier spans failed, and will be tried again. ${(error as Error).message}`);
    }
    await sleep(pauseMs, undefined, { ref: false });
  }
}
