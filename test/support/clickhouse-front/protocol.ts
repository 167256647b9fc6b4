export interface FrontOptions {
  /** Settings of every user's profile, such as `{ output_format_json_quote_64bit_integers: 1 }`. */
  readonly settings?: Readonly<Record<string, string | number>>;
  /** GRANT statements without their TO. chdb has one user, so they hold for all of `USERS`. Default: everything. */
  readonly grants?: readonly string[];
  /** The server's time zone. Default: UTC. */
  readonly timeZone?: string;
}

interface Selective {
  /** A regular expression. Other statements are served as usual. */
  readonly matching?: string;
  /** How many matching statements are served before the fault begins. */
  readonly after?: number;
}

export type Fault =
  /** The port is closed, and open connections are cut. */
  | { readonly kind: 'down' }
  /** Statements wait for `delayMs`, or without it until the fault ends, and are then run. */
  | ({ readonly kind: 'slow'; readonly delayMs?: number } & Selective)
  /** Statements fail with this error of ClickHouse's. Default: NOT_ENOUGH_SPACE, as on a full disk. */
  | ({ readonly kind: 'failing'; readonly reason?: string } & Selective);

export type Instruction = { readonly kind: 'fault'; readonly fault?: Fault } | { readonly kind: 'statements' };

/** The engine itself enforces `readonly`. */
export const USERS: Readonly<Record<string, { password: string; readonly: 0 | 1 | 2 }>> = {
  default: { password: '', readonly: 0 },
  writer: { password: 'writer-s3cret/#?', readonly: 0 },
  reader: { password: 'reader-s3cret', readonly: 1 },
  tuner: { password: 'tuner-s3cret', readonly: 2 },
};

/** Each shard of these clusters is the front's own engine, so `doubled` returns every row twice. */
export const CLUSTERS = { single: 1, doubled: 2 };
