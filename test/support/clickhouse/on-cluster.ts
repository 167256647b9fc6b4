// The library has no queue for distributed DDL, and no port on which replicas talk. So it cannot run ON CLUSTER, have
// a Replicated database or write to a replicated table, even with a real ZooKeeper. This file stands in for those.
import { randomUUID } from 'node:crypto';
import { clustersOf } from './server-config.ts';

/** Runs a statement on the server of that index, as the client's user or as the administrator. */
export type RunOn = (server: number, sql: string, as: 'client' | 'administrator') => Promise<void>;

/** A database of this name passes for a Replicated one. Like a real one, it has a cluster of the same name. */
export const REPLICATED_DATABASE = 'sharded';

const ON_CLUSTER = /\bON CLUSTER [`'"]?(\w+)[`'"]?/;
const IN_REPLICATED_DATABASE = new RegExp(`^[A-Z\\s]+\`?${REPLICATED_DATABASE}\`?\\.`);
const REPLICATED = /Replicated(\w*MergeTree)(?:\('[^']*', '[^']*'(?:, )?|\(|\b)/;
const WITH_KEEPER_PATH = /Replicated\w*MergeTree\('/;

export function isDistributedDdl(sql: string): boolean {
  return /^\s*(CREATE|ALTER|DROP|RENAME)/.test(sql) && (ON_CLUSTER.test(sql) || IN_REPLICATED_DATABASE.test(sql));
}

export function showingReplicatedDatabase(sql: string): string {
  const engine = `if(name = '${REPLICATED_DATABASE}', 'Replicated', engine)`;
  return sql.replace('FROM system.databases', `FROM (SELECT * REPLACE (${engine} AS engine) FROM system.databases)`);
}

/**
 * Runs the statement on each server. A replicated table is first created under another name, to see that ClickHouse
 * accepts it, and then made without replication.
 */
export async function runDistributedDdl(sql: string, shards: number, runOn: RunOn): Promise<void> {
  if (IN_REPLICATED_DATABASE.test(sql) && (ON_CLUSTER.test(sql) || WITH_KEEPER_PATH.test(sql))) {
    throw new Error('Code: 80. DB::Exception: A Replicated database takes no cluster and no path. (INCORRECT_QUERY)');
  }
  const cluster = ON_CLUSTER.exec(sql)?.[1] ?? REPLICATED_DATABASE;
  const members = clustersOf(shards)[cluster];
  if (!members) throw new Error(`Code: 701. DB::Exception: No cluster ${cluster}. (CLUSTER_DOESNT_EXIST)`);
  await runOn(0, `EXPLAIN AST ${sql}`, 'administrator');

  const local = sql.replace(ON_CLUSTER, '');
  if (WITH_KEEPER_PATH.test(local)) {
    const trial = `querytap_test_trials.trial_${randomUUID().replaceAll('-', '')}`;
    await runOn(0, 'CREATE DATABASE IF NOT EXISTS querytap_test_trials', 'administrator');
    await runOn(0, local.replace(/(?<=CREATE TABLE IF NOT EXISTS )\S+/, trial), 'administrator');
    await runOn(0, `DETACH TABLE ${trial} PERMANENTLY`, 'administrator');
  }
  const plain = local.replace(REPLICATED, (whole, family) => (whole.includes('(') ? `${family}(` : family));
  for (const server of new Set(members)) await runOn(server, plain, 'client');
}
