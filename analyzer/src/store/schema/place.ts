import { quoteName } from '../sql-text.js';

export const DEFAULT_SPANS_TABLE = 'otel_traces';

/** Where on a server the spans are. Our own tables go beside them. */
export interface Place {
  readonly database: string;
  readonly table: string;
  readonly cluster?: string | undefined;
}

/** Each table of spans in a database has its own set of our tables. */
export function ownName({ table }: Place, name: string): string {
  return table === DEFAULT_SPANS_TABLE ? `querytap_${name}` : `querytap_${table}_${name}`;
}

export function ownTable(place: Place, name: string): string {
  return quoteName(place.database, ownName(place, name));
}

/** The name of the table that holds the rows of a derived table. In a cluster, that is one shard's part. */
export function shardOf({ cluster }: Place, name: string): string {
  return cluster ? `${name}_local` : name;
}

export function onCluster({ cluster }: Place): string {
  return cluster ? `ON CLUSTER ${quoteName(cluster)}` : '';
}
