import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Session } from 'chdb';
import { CLUSTERS, type FrontOptions } from './protocol.ts';

export interface EngineStatement {
  readonly sql: string;
  /** The rows of an INSERT. */
  readonly data?: Uint8Array;
  readonly format: string;
  readonly database?: string;
  /** Settings, and parameters under `param_` names. */
  readonly settings: readonly (readonly [string, string])[];
  readonly readonly: number;
}

export type Engine = (statement: EngineStatement) => Promise<Uint8Array>;

/** Nothing listens here. A shard with this host and port is one that ClickHouse takes for itself. */
const OWN_PORT = 1;

function serverConfig(path: string, { timeZone = 'UTC', grants }: FrontOptions): string {
  const shard = `<shard><replica><host>127.0.0.1</host><port>${OWN_PORT}</port></replica></shard>`;
  const clusters = Object.entries(CLUSTERS).map(([name, shards]) => `<${name}>${shard.repeat(shards)}</${name}>`);
  const queries = grants?.map((grant) => `<query>${grant}</query>`).join('');
  const users = `<profiles><default/></profiles><users><default><password/><grants>${queries}</grants></default></users>`;
  // chdb reads users only from a file that `users_config` names, which may be this one.
  return `<clickhouse>
    ${grants ? `<users_config>${path}</users_config>${users}` : ''}
    <timezone>${timeZone}</timezone>
    <tcp_port>${OWN_PORT}</tcp_port>
    <remote_servers>${clusters.join('')}</remote_servers>
    <macros><shard>1</shard><replica>a</replica></macros>
    <zookeeper><implementation>testkeeper</implementation></zookeeper>
  </clickhouse>`;
}

const quote = (text: string): string => `'${text.replace(/[\\']/g, '\\$&')}'`;

export function startEngine(directory: string, options: FrontOptions): Engine {
  const config = join(directory, 'config.xml');
  writeFileSync(config, serverConfig(config, options));
  const profile = Object.entries(options.settings ?? {}).map(([name, value]) => `--${name}=${value}`);
  const open = (...extra: string[]): Session =>
    new Session(join(directory, 'data'), { connectionArgs: [`--config-file=${config}`, ...profile, ...extra] });
  // The engine lives as long as a session does.
  open();

  return async ({ sql, data, format, database, settings, readonly }) => {
    const session = open(`--readonly=${readonly}`);
    const file = join(directory, randomUUID());
    try {
      if (database) await session.queryAsync(`USE \`${database}\``);
      for (const [name, value] of settings) await session.queryAsync(`SET ${name} = ${quote(value)}`);
      if (data) await writeFile(file, data);
      const statement = data ? sql.replace(/FORMAT \w+\s*$/, `FROM INFILE ${quote(file)} $&`) : sql;
      return (await session.queryAsync(await forOneNode(session, statement), { format })).bytes();
    } finally {
      session.close();
      await rm(file, { force: true });
    }
  };
}

/**
 * chdb has no queue for distributed DDL, and can create a replicated table but not write to it. So a statement is
 * parsed as it came, a replicated table is created under another name, and then the one-node form is run.
 */
async function forOneNode(session: Session, sql: string): Promise<string> {
  const onCluster = /\bON CLUSTER [`'"]?(\w+)[`'"]?/;
  const cluster = onCluster.exec(sql)?.[1];
  if (!cluster) return sql;
  if (!(cluster in CLUSTERS))
    throw new Error(`Code: 701. DB::Exception: No cluster ${cluster}. (CLUSTER_DOESNT_EXIST)`);
  await session.queryAsync(`SELECT formatQuery(${quote(sql)})`);

  const local = sql.replace(onCluster, '');
  const replicated = /Replicated(\w*MergeTree)\('[^']*', '[^']*'(?:, )?/;
  if (!replicated.test(local)) return local;
  await session.queryAsync('CREATE DATABASE IF NOT EXISTS querytap_test_trials');
  const trial = `querytap_test_trials.trial_${randomUUID().replaceAll('-', '')}`;
  await session.queryAsync(local.replace(/(?<=CREATE TABLE IF NOT EXISTS )\S+/, trial));
  return local.replace(replicated, '$1(');
}
