import { randomInt } from 'node:crypto';
import { type Judgement, SECTIONS, type Section } from '#core/index.js';
import type { Focus } from '#core/judge/folding.js';
import type { QueryParams } from '../store/connection.js';
import { SLICES_TABLE } from '../store/schema/formats/format-2.js';
import type { Store } from '../store/store.js';
import { paced } from '../support/pacer.js';
import { addDigest, isSameDigest, isSameLedger, type Ledger, readDigests, readLedgers } from './ledger.js';
import { MINUTE_US, minuteOf, rangeAround, surroundings, type TimeRange } from './rows.js';
import {
  columnsOf,
  entriesSql,
  foldingOf,
  idOf,
  type Kept,
  keptSql,
  type MergedTally,
  mergedSql,
  type Omissions,
  slicesIn,
  tallyCountSql,
} from './slice-entries.js';

/** The latest judging of a slice. */
export interface StoredSlice {
  readonly minute: number;
  readonly revision: number;
  readonly ledger: Ledger;
}

/** What is stored for the minutes of a range. */
export interface SliceStatus {
  /** The digest of each minute that has rows, in order of time. */
  readonly digests: Ledger;
  readonly stored: ReadonlyMap<number, StoredSlice>;
  /** The stored slices that hold just what judging them now would give. */
  readonly current: ReadonlyMap<number, StoredSlice>;
}

/** One sum of the verdicts, in the step that starts at `minute`. */
export interface SeriesEntry {
  readonly minute: number;
  readonly name: string;
  readonly value: number;
}

/** The judgements of whole minutes that one judge has stored. They are a cache, and are checked at every use. */
export class StoredSlices {
  readonly #table: string;

  constructor(
    private readonly store: Store,
    readonly judge: string,
  ) {
    this.#table = store.table(SLICES_TABLE.name);
  }

  /**
   * Each slice lists the rows that it judged. Where those lists add up to the rows that a minute has now, nothing there
   * has changed. Only for the traces in the other minutes must ClickHouse be asked which slices they touch.
   */
  async status(range: TimeRange): Promise<SliceStatus> {
    const near = surroundings(range);
    const [all, latest] = await Promise.all([
      readDigests(this.store, surroundings(near)),
      this.#readLatest(surroundings(near)),
    ]);
    const isOwn = (minute: number): boolean => minute >= minuteOf(range.from) && minute * MINUTE_US < range.to;
    const digests = new Map([...all].filter(([minute]) => isOwn(minute)));
    // Retention may have taken a slice's rows before its verdicts.
    const slices = latest.filter(({ minute }) => all.has(minute));
    const stored = new Map(slices.flatMap((slice) => (isOwn(slice.minute) ? [[slice.minute, slice] as const] : [])));

    const listed: Ledger = new Map();
    for (const { ledger } of slices) for (const [minute, digest] of ledger) addDigest(listed, minute, digest);
    const hours = new Set(
      [...stored.keys()].flatMap((minute) => [-1, 0, 1].map((shift) => Math.floor(minute / 60) + shift)),
    );
    const changed = new Set(
      [...all.keys(), ...listed.keys()].filter(
        (minute) => hours.has(Math.floor(minute / 60)) && !isSameDigest(all.get(minute), listed.get(minute)),
      ),
    );

    const touched = new Set(changed);
    for (const [slice, ledger] of await readLedgers(this.store, [...changed])) {
      for (const minute of [slice, ...ledger.keys()]) touched.add(minute);
    }
    const doubted = [...stored.values()].filter(
      ({ minute, ledger }) => touched.has(minute) || [...ledger.keys()].some((other) => changed.has(other)),
    );
    const doubtedMinutes = doubted.map(({ minute }) => minute);
    const ledgers = await readLedgers(this.store, doubtedMinutes);
    const current = new Map(stored);
    for (const { minute, ledger } of doubted)
      if (!isSameLedger(ledger, ledgers.get(minute) ?? new Map())) current.delete(minute);
    return { digests, stored, current };
  }

  /**
   * Has ClickHouse merge the slices' tallies, and with a `focus` also fold those beyond the limits. It gives undefined if
   * some slices were replaced meanwhile, or are not on this replica yet.
   */
  async sum(
    slices: readonly StoredSlice[],
    section: Section,
    { focus, ...omissions }: Omissions & { readonly focus?: Focus | undefined },
  ): Promise<MergedTally[] | undefined> {
    const kept = focus && (await this.#kept(slices, section, focus));
    const merged = await this.#query<MergedTally>(slices, section, (rows) =>
      mergedSql(entriesSql(rows), kept, omissions),
    );
    return slicesIn(merged) === slices.length ? merged : undefined;
  }

  /** Some plain sums of the verdicts with these keys, or whose groups have them, for each step of so many minutes. */
  series(
    slices: readonly StoredSlice[],
    keys: readonly unknown[],
    names: readonly string[],
    minutesEach: number,
  ): Promise<SeriesEntry[]> {
    return this.#query(slices, 'verdicts', (rows) => [
      `SELECT intDiv(toUInt32(Slice), 60 * {minutesEach: UInt32}) * {minutesEach: UInt32} AS minute, name, sum(figure) AS value
       FROM ${entriesSql(rows)}
       WHERE name IN {sums: Array(String)} AND (id IN {ids: Array(UInt64)} OR group_id IN {ids: Array(UInt64)})
       GROUP BY minute, name`,
      { sums: names, ids: keys.map(idOf), minutesEach },
    ]);
  }

  async save(
    slices: readonly { minute: number; ledger: Ledger; judgement: Judgement; replaces: StoredSlice | undefined }[],
  ): Promise<void> {
    const rows: string[] = [];
    for (const { minute, ledger, judgement, replaces } of slices) {
      const head = JSON.stringify({
        Judge: this.judge,
        Slice: minute * 60,
        // The revision must be greater than the revision before, even if that replica's clock is ahead of ours.
        Run: Math.max(Date.now() * 1000, replaces?.revision ?? 0) + randomInt(1, 1000),
        Ledger: Array.from(ledger, ([at, { count, checksum }]) => [at, count, checksum]),
      });
      const members = [head.slice(1, -1)];
      for (const section of SECTIONS) members.push(await paced(columnsOf(judgement, section)));
      rows.push(`{${members.join()}}`);
    }
    // A row can have many megabytes, and parsing in parallel would only copy it.
    const settings = { input_format_parallel_parsing: 0 };
    await this.store.insert({ table: this.#table, format: 'JSONEachRow', body: rows.join('\n'), settings });
  }

  /** Deletes what other judges stored, once they have stored nothing for this long. */
  async forgetOthers(idleMs: number): Promise<void> {
    const idle = await this.store.query<{ judge: string }>(
      `SELECT Judge AS judge FROM ${this.#table} WHERE Judge != {judge: String} GROUP BY Judge HAVING max(Run) < {before: UInt64}`,
      { judge: this.judge, before: (Date.now() - idleMs) * 1000 },
    );
    if (idle.length === 0) return;
    await this.store.command(
      `ALTER TABLE ${this.store.tableToAlter(SLICES_TABLE.name)} DELETE WHERE Judge IN {idle: Array(String)}`,
      { idle: idle.map(({ judge }) => judge) },
    );
  }

  async #readLatest({ from, to }: TimeRange): Promise<StoredSlice[]> {
    const found = await this.store.query<{ minute: number; revision: number; digests: [number, number, number][] }>(
      `SELECT intDiv(toUInt32(Slice), 60) AS minute, max(Run) AS revision, argMax(Ledger, Run) AS digests
       FROM ${this.#table}
       WHERE Judge = {judge: String} AND toUInt32(Slice) BETWEEN {first: Int64} * 60 AND {last: Int64} * 60
       GROUP BY Slice`,
      { judge: this.judge, first: minuteOf(from), last: minuteOf(to - 1) },
    );
    return found.map(({ minute, revision, digests }) => ({
      minute,
      revision,
      ledger: new Map(digests.map(([at, count, checksum]) => [at, { count, checksum }])),
    }));
  }

  /** Gives undefined where the slices have too few tallies for any to be folded. */
  async #kept(slices: readonly StoredSlice[], section: Section, focus: Focus): Promise<Kept | undefined> {
    const folding = foldingOf(section);
    if (!folding) return undefined;
    const [count] = await this.#query<{ tallies: number }>(slices, section, (rows) => [tallyCountSql(rows), {}]);
    if ((count?.tallies ?? 0) <= Math.min(folding.limit.groups, folding.limit.parts)) return undefined;
    const [kept] = await this.#query<Kept>(slices, section, (rows) => keptSql(entriesSql(rows), folding, focus));
    return kept;
  }

  #query<Row>(
    slices: readonly StoredSlice[],
    section: Section,
    select: (rows: string) => [sql: string, params: QueryParams],
  ): Promise<Row[]> {
    const minutes = slices.map(({ minute }) => minute);
    const { from, to } = rangeAround(minutes);
    const latest = `(
        SELECT Slice, ${section}.Measure AS names, ${section}.Item AS items, ${section}.Value AS figures, ${section}.Ranked AS rankeds
        FROM ${this.#table}
        WHERE Judge = {judge: String} AND toUInt32(Slice) BETWEEN {first: Int64} AND {last: Int64}
          AND Run = transform(toUInt32(Slice), {seconds: Array(UInt32)}, {revisions: Array(UInt64)}, toUInt64(0))
        -- An insert that was sent twice is there twice until a merge.
        LIMIT 1 BY Slice
      )`;
    const [seconds, revisions] = [minutes.map((minute) => minute * 60), slices.map(({ revision }) => revision)];
    const chosen = { judge: this.judge, first: from / 1e6, last: to / 1e6, seconds, revisions };
    const [sql, params] = select(latest);
    return this.store.query(sql, { ...params, ...chosen });
  }
}
