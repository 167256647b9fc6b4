import { randomUUID } from 'node:crypto';
import { clustersOf } from './server-config.ts';

/** Runs a statement on the server of that index, as the client's user or as the administrator. */
export type RunOn = (server: number, sql: string, as: 'client' | 'administrator') => Promise<void>;

const ON_CLUSTER = /\bON CLUSTER [`'"]?(\w+)[`'"]?/;
const REPLICATED = /Replicated(\w*MergeTree)(?:\('[^']*', '[^']*'(?:, )?|\(|\b)/;

export const isOnCluster = (sql: string): boolean => /^\s*(CREATE|ALTER|DROP|RENAME)/.test(sql) && ON_CLUSTER.test(sql);

/**
 * Does the work of the queue for distributed DDL, which the library lacks. It also lacks the port on which replicas
 * talk, so a replicated table can be created but not written to. Such a table is therefore created under another name,
 * to see that ClickHouse accepts it, and then made on each server without replication.
 */
export async function runOnCluster(sql: string, shards: number, runOn: RunOn): Promise<void> {
  const cluster = ON_CLUSTER.exec(sql)?.[1] ?? '';
  const members = clustersOf(shards)[cluster];
  if (!members) throw new Error(`Code: 701. DB::Exception: No cluster ${cluster}. (CLUSTER_DOESNT_EXIST)`);
  await runOn(0, `EXPLAIN AST ${sql}`, 'administrator');

  const local = sql.replace(ON_CLUSTER, '');
  if (/Replicated\w*MergeTree\('/.test(local)) {
    const trial = `querytap_test_trials.trial_${randomUUID().replaceAll('-', '')}`;
    await runOn(0, 'CREATE DATABASE IF NOT EXISTS querytap_test_trials', 'administrator');
    await runOn(0, local.replace(/(?<=CREATE TABLE IF NOT EXISTS )\S+/, trial), 'administrator');
    await runOn(0, `DETACH TABLE ${trial} PERMANENTLY`, 'administrator');
  }
  const plain = local.replace(REPLICATED, (whole, family) => (whole.includes('(') ? `${family}(` : family));
  for (const server of new Set(members)) await runOn(server, plain, 'client');
}
