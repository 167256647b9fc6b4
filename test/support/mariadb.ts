import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { createConnection } from 'mysql2/promise';
import { freePort } from './free-port.ts';
import { start } from './run-node.ts';

export interface MariaDb {
  /** Makes a database, runs `sql` in it, and returns its URL. */
  createDatabase(sql?: string): Promise<string>;
  stop(): Promise<void>;
}

/** Debian keeps the server where only root looks. */
const PATH = `${process.env.PATH}:/usr/sbin`;

/** The command that fills a new data folder, and the one that serves it. `MYSQLD` puts MySQL in MariaDB's place. */
const { MYSQLD } = process.env;
const [INSTALLER, ...INSTALLER_FLAGS] = MYSQLD
  ? [MYSQLD, '--initialize-insecure']
  : ['mariadb-install-db', '--auth-root-authentication-method=normal', '--skip-test-db', '--force'];
const [SERVER, ...SERVER_FLAGS] = MYSQLD
  ? [MYSQLD, '--mysqlx=0', '--skip-log-bin', '--loose-mysql-native-password=ON']
  : ['mariadbd'];
const LOG_SIZE = MYSQLD ? '--innodb-redo-log-capacity=8M' : '--innodb-log-file-size=8M';

/** Starts a throwaway server on loopback, from Debian's `mariadb-server-core` or any other MariaDB on the PATH. */
export async function startMariaDb(): Promise<MariaDb> {
  const home = await mkdtemp(join(tmpdir(), 'querytap-mariadb-'));
  const common = ['--no-defaults', `--datadir=${home}`, `--user=${userInfo().username}`, LOG_SIZE];
  const installed = await start(INSTALLER, [...common, ...INSTALLER_FLAGS], { env: { PATH } }).finished.catch(() => {
    throw new Error(
      `${INSTALLER} is not installed. For MariaDB on Debian: apt-get install mariadb-server-core mariadb-client-core`,
    );
  });
  if (installed.code !== 0) throw new Error(`${INSTALLER} failed:\n${installed.stdout}${installed.stderr}`);

  const port = await freePort();
  const flags = [`--port=${port}`, '--bind-address=127.0.0.1', `--socket=${join(home, 'socket')}`];
  const settings = ['--character-set-server=utf8mb4', '--innodb-flush-log-at-trx-commit=0', '--max-connections=300'];
  const server = spawn(SERVER, [...common, ...flags, ...settings, ...SERVER_FLAGS], {
    env: { PATH },
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const exited = once(server, 'exit');
  const shutDown = (): boolean => server.kill('SIGKILL');
  process.once('exit', shutDown);
  await new Promise<void>((resolve, reject) => {
    let log = '';
    server.stderr.setEncoding('utf8').on('data', (text: string) => {
      log = log.slice(-4000) + text;
      if (log.includes('ready for connections')) resolve();
    });
    exited.then(() => reject(new Error(`${SERVER} did not start:\n${log}`)), reject);
  });

  const url = `mysql://root@127.0.0.1:${port}/`;
  // The driver `mysql` knows no other way to sign in.
  if (MYSQLD) await runMysql(url, "ALTER USER CURRENT_USER() IDENTIFIED WITH mysql_native_password BY ''");
  return {
    async createDatabase(sql = '') {
      const name = `test_${randomUUID().replaceAll('-', '')}`;
      await runMysql(url, `CREATE DATABASE ${name}; USE ${name}; ${sql}`);
      return url + name;
    },
    async stop() {
      process.off('exit', shutDown);
      shutDown();
      await exited;
      await rm(home, { recursive: true, force: true });
    },
  };
}

export async function runMysql(url: string, sql: string, values?: unknown[]): Promise<unknown> {
  const connection = await createConnection({ uri: url, multipleStatements: true });
  try {
    return (await connection.query(sql, values))[0];
  } finally {
    await connection.end();
  }
}
