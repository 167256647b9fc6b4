import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { StoreError } from '../../errors.js';
import type { Connection } from '../connection.js';
import { DEFAULT_SPANS_TABLE } from '../schema/place.js';
import { quoteName } from '../sql-text.js';
import type { Store } from '../store.js';
import { loadChdb } from './chdb.js';
import { EmbeddedConnection } from './embedded-connection.js';
import { ownStore } from './own-store.js';

interface Engine {
  readonly connection: EmbeddedConnection;
  readonly remove: () => void;
  users: number;
}

/** A process can have only one directory open, so its temporary stores are databases in the same one. */
let shared: Engine | undefined;
let stopping: Promise<void> = Promise.resolve();
let databases = 0;

/**
 * An empty store that is deleted when it is closed. Several can be open at once.
 * If it stands in for a store that does not exist, messages name that one's location.
 */
export async function openTemporaryStore(standsInFor?: string): Promise<Store> {
  await stopping;
  shared ??= startEngine();
  const engine = shared;
  engine.users++;
  const database = `temporary_${++databases}`;
  const connection: Connection = {
    location: standsInFor ?? engine.connection.location,
    query: (...statement) => engine.connection.query(...statement),
    queryNative: (...statement) => engine.connection.queryNative(...statement),
    command: (...statement) => engine.connection.command(...statement),
    insert: (insert) => engine.connection.insert(insert),
    async close() {
      if (--engine.users > 0) return engine.connection.command(`DROP DATABASE IF EXISTS ${quoteName(database)}`);
      shared = undefined;
      stopping = engine.connection.close().then(engine.remove);
      await stopping;
    },
  };
  try {
    return await ownStore(connection, { database, table: DEFAULT_SPANS_TABLE });
  } catch (error) {
    await connection.close();
    throw error;
  }
}

function startEngine(): Engine {
  loadChdb();
  let directory: string | undefined;
  const remove = (): void => {
    process.off('exit', remove);
    if (directory) rmSync(directory, { recursive: true, force: true });
  };
  try {
    directory = mkdtempSync(join(tmpdir(), 'querytap-'));
    const connection = new EmbeddedConnection(directory);
    // After chdb's own listener, which stops the engine.
    process.on('exit', remove);
    return { connection, remove, users: 0 };
  } catch (error) {
    remove();
    throw new StoreError(
      `A temporary store cannot be made in ${tmpdir()}: ${(error as Error).message}. Set TMPDIR to another folder.`,
    );
  }
}
