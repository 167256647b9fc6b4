import { randomInt } from 'node:crypto';
import { type Judgement, SECTIONS, type Section } from '#core/index.js';
import { RANKED_ITEMS, type TallyEntry } from '#core/model/tally.js';
import { SLICES_TABLE } from '../store/schema/formats/format-2.js';
import type { Store } from '../store/store.js';
import { addDigest, isSameDigest, isSameLedger, type Ledger, readDigests, readLedgers } from './ledger.js';
import { MINUTE_US, minuteOf, rangeAround, surroundings, type TimeRange } from './rows.js';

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

/** Each stored section has this entry. Its sum tells how many slices a query saw. */
const SLICE_COUNTER: TallyEntry = { measure: '', item: '', value: 1, ranked: false };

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
   * Has ClickHouse merge the slices' entries. It gives undefined if some were replaced meanwhile, or are not on this
   * replica yet.
   */
  async sum(slices: readonly StoredSlice[], section: Section, countsOnly = false): Promise<TallyEntry[] | undefined> {
    const wanted = countsOnly ? `NOT endsWith(measure, 'buckets"]')` : 'true';
    const entries = await this.#query<TallyEntry>(
      slices,
      section,
      (entries) => `
        SELECT its_measure AS measure, its_item AS item, is_ranked AS ranked, if(is_ranked, most, total) AS value
        FROM (
          SELECT any(measure) AS its_measure, any(item) AS its_item, any(ranked) AS is_ranked, max(figure) AS most, sum(figure) AS total
          FROM ${entries}
          WHERE ${wanted}
          -- Each distinct text is hashed once. Grouping by the texts themselves takes three times as long.
          GROUP BY CAST(cityHash64(measure) AS UInt64), bitXor(CAST(cityHash64(item) AS UInt64), toUInt64(ranked))
        )
        ORDER BY value DESC, item
        LIMIT ${RANKED_ITEMS} BY measure, if(ranked, '', item)`,
    );
    const isCounter = ({ measure }: TallyEntry): boolean => measure === SLICE_COUNTER.measure;
    return entries.find(isCounter)?.value === slices.length ? entries.filter((entry) => !isCounter(entry)) : undefined;
  }

  /** Some plain sums of the verdicts, for each step of so many minutes. */
  series(
    slices: readonly StoredSlice[],
    measures: readonly string[],
    minutesEach: number,
  ): Promise<(TallyEntry & { minute: number })[]> {
    return this.#query(
      slices,
      'verdicts',
      (entries) => `
        SELECT intDiv(toUInt32(Slice), 60 * {minutesEach: UInt32}) * {minutesEach: UInt32} AS minute,
          measure, '' AS item, false AS ranked, sum(figure) AS value
        FROM (SELECT Slice, measure, figure FROM ${entries} WHERE measure IN {measures: Array(String)})
        GROUP BY minute, measure`,
      { measures, minutesEach },
    );
  }

  async save(
    slices: readonly { minute: number; ledger: Ledger; judgement: Judgement; replaces: StoredSlice | undefined }[],
  ): Promise<void> {
    const rows = slices.map(({ minute, ledger, judgement, replaces }) => {
      const sections = SECTIONS.flatMap((section) => {
        const entries = [SLICE_COUNTER, ...judgement[section].entries()];
        return [
          [`${section}.Measure`, entries.map(({ measure }) => measure)],
          [`${section}.Item`, entries.map(({ item }) => item)],
          [`${section}.Value`, entries.map(({ value }) => value)],
          [`${section}.Ranked`, entries.map(({ ranked }) => ranked)],
        ];
      });
      return JSON.stringify({
        Judge: this.judge,
        Slice: minute * 60,
        // The revision must be greater than the revision before, even if that replica's clock is ahead of ours.
        Run: Math.max(Date.now() * 1000, replaces?.revision ?? 0) + randomInt(1, 1000),
        Ledger: Array.from(ledger, ([at, { count, checksum }]) => [at, count, checksum]),
        ...Object.fromEntries(sections),
      });
    });
    await this.store.insert({ table: this.#table, format: 'JSONEachRow', body: rows.join('\n') });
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

  #query<Row>(
    slices: readonly StoredSlice[],
    section: Section,
    select: (entries: string) => string,
    params = {},
  ): Promise<Row[]> {
    const minutes = slices.map(({ minute }) => minute);
    const { from, to } = rangeAround(minutes);
    const entries = `(
      SELECT Slice, measure, item, figure, ranked
      FROM (
        SELECT Slice, ${section}.Measure AS measures, ${section}.Item AS items, ${section}.Value AS figures, ${section}.Ranked AS rankeds
        FROM ${this.#table}
        WHERE Judge = {judge: String} AND toUInt32(Slice) BETWEEN {first: Int64} AND {last: Int64}
          AND Run = transform(toUInt32(Slice), {seconds: Array(UInt32)}, {revisions: Array(UInt64)}, toUInt64(0))
        -- An insert that was sent twice is there twice until a merge.
        LIMIT 1 BY Slice
      )
      ARRAY JOIN measures AS measure, items AS item, figures AS figure, rankeds AS ranked)`;
    const [seconds, revisions] = [minutes.map((minute) => minute * 60), slices.map(({ revision }) => revision)];
    const chosen = { judge: this.judge, first: from / 1e6, last: to / 1e6, seconds, revisions };
    return this.store.query(select(entries), { ...params, ...chosen });
  }
}
