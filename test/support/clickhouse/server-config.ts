export interface Profile {
  readonly settings?: Readonly<Record<string, string | number>>;
  /** By setting, as XML: `<const/>` or `<max>4</max>`. */
  readonly constraints?: Readonly<Record<string, string>>;
}

export type Command = readonly [string, ...string[]];

export interface ServerOptions {
  /** How many servers to start. They make the cluster `sharded`. Default: 1. */
  readonly shards?: number;
  /** Settings of every user's profile, such as `{ output_format_json_quote_64bit_integers: 1 }`. */
  readonly settings?: Profile['settings'];
  /** More users, by name, who have every right and no password. */
  readonly profiles?: Readonly<Record<string, Profile>>;
  /** The GRANT statements of the user `writer`, without their TO. Default: everything. */
  readonly grants?: readonly string[];
  /** Default: UTC. */
  readonly timeZone?: string;
  /** Gives a command to run in the server's place, which takes `--config-file` and `--path`. */
  readonly program?: () => Promise<Command>;
}

export interface Ports {
  readonly http: number;
  readonly native: number;
}

export const USERS: Readonly<Record<string, { password: string; readonly: 0 | 1 | 2 }>> = {
  default: { password: '', readonly: 0 },
  writer: { password: 'writer-s3cret/#?', readonly: 0 },
  reader: { password: 'reader-s3cret', readonly: 1 },
  tuner: { password: 'tuner-s3cret', readonly: 2 },
};

/** The servers of each cluster, by their index. `doubled` returns every row twice. */
export function clustersOf(shards: number): Record<string, number[]> {
  return { single: [0], doubled: [0, 0], sharded: Array.from({ length: shards }, (_, index) => index) };
}

const elements = (values: Readonly<Record<string, string | number>> = {}): string =>
  Object.entries(values)
    .map(([name, value]) => `<${name}>${value}</${name}>`)
    .join('');

/** The configuration of server number `index`, for the file at `path`, which holds its users too. */
export function serverConfig(path: string, ports: readonly Ports[], index: number, options: ServerOptions): string {
  const shard = (member: number): string =>
    `<shard><replica>${elements({ host: '127.0.0.1', port: ports[member]?.native ?? 0 })}</replica></shard>`;
  const clusters = Object.entries(clustersOf(ports.length)).map(([name, members]) =>
    elements({ [name]: members.map(shard).join('') }),
  );
  return `<clickhouse>${elements({
    listen_host: '127.0.0.1',
    http_port: ports[index]?.http ?? 0,
    tcp_port: ports[index]?.native ?? 0,
    timezone: options.timeZone ?? 'UTC',
    remote_servers: clusters.join(''),
    macros: elements({ shard: index + 1, replica: 'a' }),
    // A Keeper inside the process: enough to create a replicated table.
    zookeeper: elements({ implementation: 'testkeeper' }),
    // A server has threads that send a Distributed table's queue. The library has none unless told.
    background_distributed_schedule_pool_size: 4,
    users_config: path,
  })}${usersConfig(options)}</clickhouse>`;
}

function usersConfig({ settings, profiles = {}, grants }: ServerOptions): string {
  const all: Record<string, Profile> = { ...profiles };
  for (const [name, { readonly }] of Object.entries(USERS)) all[name] = { settings: { readonly } };
  const each = (content: (name: string, profile: Profile) => string): string =>
    Object.entries(all)
      .map(([name, profile]) => elements({ [name]: content(name, profile) }))
      .join('');
  const granted = grants && { grants: grants.map((query) => elements({ query })).join('') };
  return elements({
    profiles: each((_, profile) =>
      elements({ ...settings, ...profile.settings, constraints: elements(profile.constraints) }),
    ),
    users: each((name) =>
      elements({ password: USERS[name]?.password ?? '', profile: name, ...(name === 'writer' && granted) }),
    ),
  });
}
