import { hash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { groupByKey, sumOf } from '#core/index.js';
import type { Insert } from '../connection.js';

/** An insert that is acknowledged and in a file, but not yet in its table. */
interface Entry {
  readonly file: string;
  /** The insert without its body, as JSON. */
  readonly target: string;
  readonly body: Uint8Array;
}

const SMALL_BYTES = 256 * 1024;
const MAX_WAITING_BYTES = 4 * 1024 * 1024;
const FLUSH_AFTER_MS = 4000;
/** Inserts wait only while ClickHouse has taken one this recently. So a sender soon learns that the disk is full. */
const TRUSTED_MS = 2 * FLUSH_AFTER_MS;
const CHECKSUM_LENGTH = 40;

/**
 * However few its rows, an insert of spans costs ClickHouse about 50 ms, mostly to plan the view. So small ones that
 * come often are each written to a file, and inserted together a moment later or before the next statement. A process that
 * is killed leaves the files for the next. Their rows may then be stored twice.
 */
export class InsertJournal {
  #waiting: Entry[];
  #timer: NodeJS.Timeout | undefined;
  #flushed = Promise.resolve();
  #trustedUntil = 0;
  /** Whether the last flush failed. Reads then go on without those rows, and only the timer tries again. */
  #stuck = false;
  #closed = false;

  /** Call this with the lock of the store's directory held. */
  constructor(
    private readonly folder: string,
    private readonly insertNow: (insert: Insert) => Promise<void>,
  ) {
    this.#waiting = existsSync(folder) ? readdirSync(folder).map((name) => readEntry(join(folder, name))) : [];
  }

  /** Resolves once the rows would outlive this process. */
  async insert(insert: Insert): Promise<void> {
    if (!insert.mayBeJoined) return this.insertNow(insert);
    if (!this.#keep(insert)) await this.#store(insert);
  }

  /** Resolves once every insert so far is in its table, unless ClickHouse is refusing them. */
  settle(): Promise<void> {
    return this.#stuck || this.#waiting.length === 0 ? Promise.resolve() : this.#flush();
  }

  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    return this.#flush();
  }

  /** Returns false if the insert should go to ClickHouse at once. */
  #keep({ body: given, ...rest }: Insert): boolean {
    if (this.#closed || this.#stuck || performance.now() >= this.#trustedUntil) return false;
    if (given.length > SMALL_BYTES || sumOf(this.#waiting, ({ body }) => body.length) > MAX_WAITING_BYTES) return false;
    const entry = { file: join(this.folder, randomUUID()), target: JSON.stringify(rest), body: Buffer.from(given) };
    const content = Buffer.concat([Buffer.from(`${entry.target}\n`), entry.body]);
    try {
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      writeFileSync(entry.file, Buffer.concat([Buffer.from(hash('sha1', content)), content]), { mode: 0o600 });
    } catch {
      // The insert itself will tell what is wrong with the disk. The next process removes any part of the file.
      this.#trustedUntil = 0;
      return false;
    }
    this.#waiting.push(entry);
    this.#flushLater();
    return true;
  }

  async #store(insert: Insert): Promise<void> {
    try {
      await this.insertNow(insert);
      this.#trustedUntil = performance.now() + TRUSTED_MS;
    } catch (error) {
      this.#trustedUntil = 0;
      throw error;
    }
  }

  #flushLater(): void {
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      void this.#flush();
    }, FLUSH_AFTER_MS).unref();
  }

  /** Flushes run one at a time, and never reject. */
  #flush(): Promise<void> {
    this.#flushed = this.#flushed.then(async () => {
      try {
        for (const [target, entries] of groupByKey(this.#waiting, ({ target }) => target)) {
          const body = Buffer.concat(entries.map((entry) => entry.body));
          if (body.length > 0) await this.#store({ ...JSON.parse(target), body });
          await Promise.all(entries.map(({ file }) => rm(file, { force: true })));
          const stored = new Set(entries);
          this.#waiting = this.#waiting.filter((entry) => !stored.has(entry));
        }
        this.#stuck = false;
      } catch {
        this.#stuck = true;
        this.#flushLater();
      }
    });
    return this.#flushed;
  }
}

/** A file that was not written whole was never acknowledged, and gives an entry without rows. */
function readEntry(file: string): Entry {
  const bytes = readFileSync(file);
  const content = bytes.subarray(CHECKSUM_LENGTH);
  if (bytes.toString('latin1', 0, CHECKSUM_LENGTH) !== hash('sha1', content)) {
    return { file, target: '', body: Buffer.alloc(0) };
  }
  const end = content.indexOf('\n');
  return { file, target: content.toString('utf8', 0, end), body: content.subarray(end + 1) };
}
