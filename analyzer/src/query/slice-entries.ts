// How the tallies of a judgement lie in a stored slice, and how ClickHouse merges those of many slices.
//
// A section is one list of entries. Each tally starts with entries that hold the ids of its key, of its group and of its
// rest, and then the key itself. So ClickHouse can merge and fold tallies by numbers alone.
import { hash } from 'node:crypto';
import type { Judgement, Section } from '#core/index.js';
import { FOLDINGS, type Focus, type Folding, MAX_ITEM_OF_REST, marksOf, searchedIn } from '#core/judge/folding.js';
import { RANKED_ITEMS, type Tallies, Tally } from '#core/model/tally.js';
import type { QueryParams } from '../store/connection.js';

type Entry = readonly [name: string, item: string, value: number, ranked: boolean];

/** The names of the entries that start a tally. The value of `key` is the tally's worth. */
const HEAD = { id: '@id', group: '@group', rest: '@rest', key: '@key' } as const;
/** Each section starts with this entry, which belongs to no tally. Its sum tells how many slices a query saw. */
const SLICE_COUNTER: Entry = ['@slices', '', 1, false];

/** An endpoint's list of statements is left out of a report if it has more entries than this. */
const MAX_LISTED_STATEMENTS = 1000;

/** A key's id has 52 bits, so that it is stored whole as a floating-point number. */
export function idOf(key: unknown): number {
  return Number.parseInt(hash('sha1', JSON.stringify(key)).slice(0, 13), 16);
}

export function foldingOf(section: Section): Folding | undefined {
  return section === 'totals' ? undefined : FOLDINGS[section];
}

/** The columns of one section of a slice's row, as members of a JSON object. It yields wherever it may be paused. */
export function* columnsOf(judgement: Judgement, section: Section): Generator<void, string> {
  const folding = foldingOf(section);
  const entries: Entry[] = [SLICE_COUNTER];
  for (const { key, text, tally } of (judgement[section] as Tallies<unknown>).all()) {
    entries.push(
      [HEAD.id, '', idOf(key), false],
      [HEAD.group, '', idOf(folding ? folding.groupOf(key) : key), false],
      [HEAD.rest, '', idOf(folding ? folding.restOf(key) : key), false],
      [HEAD.key, text, Math.round(folding?.worthOf(tally) ?? 0), false],
    );
    tally.forEach((...entry) => void entries.push(entry));
    yield;
  }
  const columns: string[] = [];
  for (const [at, name] of ['Measure', 'Item', 'Value', 'Ranked'].entries()) {
    columns.push(`"${section}.${name}":${JSON.stringify(entries.map((entry) => entry[at]))}`);
    yield;
  }
  return columns.join();
}

/** Gives a row to each entry of the slices, with the ids of its tally. */
export function entriesSql(slices: string): string {
  const filled = (head: string): string => `arrayFill((_, its_name) -> its_name = '${head}', figures, names)`;
  return `(
    SELECT Slice, name, item, figure, ranked, toUInt64(own) AS id, toUInt64(wider) AS group_id, toUInt64(widest) AS rest_id
    FROM ${slices}
    ARRAY JOIN names AS name, items AS item, figures AS figure, rankeds AS ranked,
      ${filled(HEAD.id)} AS own, ${filled(HEAD.group)} AS wider, ${filled(HEAD.rest)} AS widest
    WHERE name NOT IN ('${HEAD.id}', '${HEAD.group}', '${HEAD.rest}'))`;
}

/** Counts the distinct tallies of the slices. It reads no text, and so is much quicker than `keptSql`. */
export function tallyCountSql(slices: string): string {
  return `SELECT uniqExactArray(arrayFilter((_, name) -> name = '${HEAD.id}', figures, names)) AS tallies FROM ${slices}`;
}

/** The ids of the parts and of the groups that are within the limits. */
export interface Kept {
  readonly parts: readonly number[];
  readonly groups: readonly number[];
  /** Whether anything is beyond them. */
  readonly folds: boolean;
}

/** Chooses as `foldSection` does. The result is one row of `Kept`. */
export function keptSql(entries: string, { limit }: Folding, focus: Focus): [sql: string, params: QueryParams] {
  const [marks, searched] = [marksOf(focus), searchedIn(focus)];
  // The items are read only if the focus needs them.
  const matches = [
    ...marks.map((_, at) => `max(name = '${HEAD.key}' AND position(item, {mark${at}: String}) > 0)`),
    ...(searched ? ['max(position(lowerUTF8(item), {searched: String}) > 0)'] : []),
  ];
  const sql = `
    WITH parts AS (
      SELECT id, any(group_id) AS its_group, sumIf(figure, name = '${HEAD.key}') AS worth, toUInt8(${matches.join(' + ') || '0'}) AS focus
      FROM ${entries}
      WHERE ${searched ? `name != '${SLICE_COUNTER[0]}'` : `name = '${HEAD.key}'`} AND id != rest_id
      GROUP BY id
    ), groups AS (
      -- A part's place in its group counts before its worth.
      SELECT its_group, max(focus) AS group_focus, sum(worth) AS group_worth,
        arraySort(groupArray((-focus, -worth, id))) AS best_first,
        arrayMap((part, place) -> (part.1, place, part.2, part.3), best_first, arrayEnumerate(best_first)) AS placed
      FROM parts
      GROUP BY its_group
      ORDER BY group_focus DESC, group_worth DESC, its_group
      LIMIT {groups: UInt32} + 1
    ), listed AS (
      SELECT arraySort(groupArray((-group_focus, -group_worth, its_group, placed))) AS all_groups FROM groups
    )
    SELECT arrayMap(kept -> kept.3, arraySlice(all_groups, 1, {groups: UInt32}) AS kept_groups) AS groups,
      arrayMap(part -> part.4, arraySlice(arraySort(arrayFlatten(arrayMap(kept -> kept.4, kept_groups))) AS all_parts, 1, {parts: UInt32})) AS parts,
      toBool(length(all_groups) > {groups: UInt32} OR length(all_parts) > {parts: UInt32}) AS folds
    FROM listed`;
  return [sql, { ...limit, searched, ...Object.fromEntries(marks.map((mark, at) => [`mark${at}`, mark])) }];
}

/** What a sum of slices can leave out. */
export interface Omissions {
  /** Leaves the percentiles of endpoints and statements wrong. */
  readonly countsOnly?: boolean | undefined;
  /** Leaves out the statements that each endpoint sent, which only a comparison needs. */
  readonly withoutLists?: boolean | undefined;
}

/** The merged entries of the tally with the id `target`, and the key of one tally that went into it. */
export interface MergedTally {
  readonly target: number;
  readonly key: string;
  readonly entries: readonly Entry[];
}

/** Merges the entries as `Tally.absorb` does. The result has a row of `MergedTally` for each tally. */
export function mergedSql(
  entries: string,
  kept: Kept | undefined,
  { countsOnly, withoutLists }: Omissions,
): [sql: string, params: QueryParams] {
  const target = kept?.folds
    ? 'multiIf(id IN {parts: Array(UInt64)}, id, group_id IN {groups: Array(UInt64)}, group_id, rest_id)'
    : 'id';
  const isList = `endsWith(name, 'statements')`;
  const wanted = [
    countsOnly && `NOT endsWith(name, 'buckets')`,
    withoutLists && `NOT ${isList}`,
    kept?.folds && `(target != rest_id OR is_key OR length(item) <= ${MAX_ITEM_OF_REST})`,
  ];
  // Without the cast, ClickHouse 24.8 names the parts of the tuple, and writes it as an object.
  const entry = `CAST((name, its_item, value, ranked) AS Tuple(String, String, Float64, Bool))`;
  const sql = `
    SELECT target, anyIf(its_item, name = '${HEAD.key}') AS key,
      arrayConcat(
        groupArrayIf(${entry}, name != '${HEAD.key}' AND NOT ${isList}),
        groupArrayIf(${MAX_LISTED_STATEMENTS})(${entry}, ${isList})) AS entries
    FROM (
      WITH name = '${HEAD.key}' AS is_key
      SELECT if(name = '${SLICE_COUNTER[0]}', 0, ${target}) AS target, name, ranked, any(item) AS its_item,
        if(ranked, max(figure), sum(figure)) AS value
      FROM ${entries}
      WHERE ${wanted.filter(Boolean).join(' AND ') || 'true'}
      -- Each distinct text is hashed once. Grouping by the texts themselves takes three times as long.
      GROUP BY target, name, ranked, if(is_key, 0, CAST(cityHash64(item) AS UInt64))
      ORDER BY value DESC, its_item
      LIMIT ${RANKED_ITEMS} BY target, name, if(ranked, '', its_item)
    )
    GROUP BY target`;
  return [sql, { parts: kept?.parts ?? [], groups: kept?.groups ?? [] }];
}

/** How many slices went into the merged tallies. */
export function slicesIn(merged: readonly MergedTally[]): number {
  return merged.find(({ target }) => target === 0)?.entries[0]?.[2] ?? 0;
}

/** Adds the merged tallies to a section of the judgement. It yields wherever it may be paused. */
export function* absorbing(judgement: Judgement, section: Section, merged: readonly MergedTally[]): Generator<void> {
  const folding = foldingOf(section);
  for (const { target, key: text, entries } of merged) {
    if (target === 0) continue;
    const key: unknown = JSON.parse(text);
    const isOwn = !folding || idOf(key) === target;
    const tally = isOwn ? (judgement[section] as Tallies<unknown>).of(key) : new Tally();
    for (const entry of entries) tally.absorb(...entry);
    if (!isOwn) folding.add(judgement, idOf(folding.groupOf(key)) === target ? 'group' : 'rest', key, tally);
    yield;
  }
}
