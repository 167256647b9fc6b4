import { Claims } from './claim.js';
import type { Connection, Insert, QueryParams, QuerySettings } from './connection.js';
import { readReplicaDelay, replicatedTables } from './replica-delay.js';
import { selectDerived, selectRenewed } from './schema/derive-rows.js';
import { CLAIMS_TABLE } from './schema/formats/format-1.js';
import { TRACE_ROWS } from './schema/formats/trace-rows.js';
import { readLayout } from './schema/layout.js';
import { ALL_SPANS, ownName, ownTable, type Place, storageOf } from './schema/place.js';
import type { Survey } from './schema/survey.js';
import { awaitShardQueues } from './shard-queues.js';
import { quoteName, quoteString } from './sql-text.js';
import type { SpanSource, Store } from './store.js';

/** A connection, and what was found behind it. */
export class ConnectedStore implements Store {
  readonly location: string;
  readonly place: Place;
  readonly hasTables: boolean;
  derivedComplete: boolean;
  readonly #claims: Claims;
  /** The derived table of the format before, if it was there when the store was opened. */
  readonly #replaced: string | undefined;
  readonly #replicated: readonly string[];
  readonly #awaitsRenewal: boolean;
  readonly #closing = new AbortController();
  /** This is aborted on close, for work in the background. */
  readonly signal: AbortSignal = this.#closing.signal;
  readonly #afterClose: (() => Promise<void> | void)[] = [];
  #closed: Promise<void> | undefined;

  static async of(connection: Connection, found: Survey, writable: boolean): Promise<ConnectedStore> {
    const spans = (await readLayout(connection, found.place)).sourceOf(spansTable(found));
    return new ConnectedStore(connection, found, found.followable ? spans : { ...spans, readOnly: true }, writable);
  }

  private constructor(
    private readonly connection: Connection,
    found: Survey,
    readonly spans: SpanSource,
    readonly writable: boolean,
  ) {
    this.location = connection.location;
    this.place = found.place;
    this.hasTables = found.hasTables;
    this.derivedComplete = found.derivedComplete;
    this.#awaitsRenewal = found.awaitsRenewal;
    this.#claims = new Claims(this, this.table(CLAIMS_TABLE.name));
    this.#replicated = replicatedTables(found);
    const replaced = TRACE_ROWS.replaces?.name;
    this.#replaced = replaced && found.catalog.has(ownName(found.place, replaced)) ? this.table(replaced) : undefined;
  }

  query<Row>(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<Row[]> {
    return this.connection.query(sql, params, settings);
  }

  queryNative(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<Buffer> {
    return this.connection.queryNative(sql, params, settings);
  }

  command(sql: string, params?: QueryParams, settings?: QuerySettings): Promise<void> {
    return this.connection.command(sql, params, settings);
  }

  insert(insert: Insert): Promise<void> {
    return this.connection.insert(insert);
  }

  table(name: string): string {
    return ownTable(this.place, name);
  }

  tableToAlter(name: string): string {
    return this.table(storageOf(this.place, name, 'everywhere'));
  }

  onShards(select: (rows: string) => string, spansWhere: string): string {
    if (!this.derivedComplete) {
      const rows = this.#awaitsRenewal
        ? selectRenewed(TRACE_ROWS, this.table(TRACE_ROWS.name), this.spans, spansWhere)
        : selectDerived(TRACE_ROWS, { spans: this.spans, replaced: this.#replaced }, spansWhere);
      return `(${select(`(${rows})`)}\n)`;
    }
    const { cluster } = this.place;
    const sql = select(this.table(storageOf(this.place, TRACE_ROWS.name, 'sharded')));
    return cluster ? `cluster(${quoteString(cluster)}, view(${sql}\n))` : `(${sql}\n)`;
  }

  awaitShards(): Promise<boolean> {
    return awaitShardQueues(this, this.place);
  }

  replicaDelayMs(): Promise<number> {
    return readReplicaDelay(this, this.place, this.#replicated);
  }

  claim(key: string, leaseMs: number): Promise<boolean> {
    return this.#claims.claim(key, leaseMs);
  }

  afterClose(cleanUp: () => Promise<void> | void): void {
    this.#afterClose.push(cleanUp);
  }

  close(): Promise<void> {
    this.#closed ??= this.#close();
    return this.#closed;
  }

  async #close(): Promise<void> {
    this.#closing.abort();
    await this.connection.close();
    for (const cleanUp of this.#afterClose) await cleanUp();
  }
}

function spansTable({ place, catalog }: Survey): string {
  const { cluster, database, table } = place;
  if (cluster && catalog.has(ownName(place, ALL_SPANS))) return ownTable(place, ALL_SPANS);
  if (!cluster || catalog.get(table)?.engine === 'Distributed') return quoteName(database, table);
  return `cluster(${[cluster, database, table].map(quoteString).join(', ')})`;
}
