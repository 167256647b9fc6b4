import { getOrInsert } from '../support/collections.js';

export interface Valued<Item> {
  readonly item: Item;
  readonly value: number;
}

/** How many items a ranking keeps. */
export const RANKED_ITEMS = 3;

/** Weights are kept in whole parts of this size, so that weighted sums are whole numbers too. */
const WEIGHT_PARTS = 10_000;

/** The measure that holds what weights add to the measure `name`. Traffic that was not sampled has none. */
export function surplusOf(name: string): string {
  return `+${name}`;
}

function surplus(amount: number, weight: number): number {
  return Math.round(amount) * (Math.round(weight * WEIGHT_PARTS) - WEIGHT_PARTS);
}

type Ranking = Valued<string>[];

/** Sorts by value, the greatest first. Ties go by the text, so that the order in which figures arrive never shows. */
function byValue(a: Valued<string>, b: Valued<string>): number {
  return b.value - a.value || (a.item < b.item ? -1 : 1);
}

const texts = new WeakMap<object, string>();

/** Items must not change once they are given, because the JSON of those that come again, such as stacks, is kept. */
function textOf(item: unknown): string {
  if (!Array.isArray(item)) return item === null ? 'null' : JSON.stringify(item);
  return getOrInsert(texts, item, JSON.stringify);
}

function parsed<Item>({ item, value }: Valued<string>): Valued<Item> {
  return { item: JSON.parse(item), value };
}

/**
 * Figures about one thing, such as a finding at one endpoint. Tallies of any parts of the traffic merge into the tally
 * of the whole, in any order and with the same result. That is why they can be stored a minute at a time, and why sums
 * are whole numbers. Items are anything that JSON can hold.
 */
export class Tally {
  readonly #sums = new Map<string, number>();
  readonly #counts = new Map<string, Map<string, number>>();
  readonly #rankings = new Map<string, Ranking>();

  static merge(tallies: Iterable<Tally>): Tally {
    const merged = new Tally();
    for (const tally of tallies) merged.merge(tally);
    return merged;
  }

  merge(other: Tally): void {
    other.forEach((name, item, value, ranked) => void this.absorb(name, item, value, ranked));
  }

  /** Adds the amount to the sum, and `weight` times the amount to the estimate. */
  add(name: string, amount: number, weight = 1): void {
    if (amount === 0) return;
    this.#sums.set(name, this.sum(name) + Math.round(amount));
    if (weight !== 1) this.add(surplusOf(name), surplus(amount, weight));
  }

  /** Adds a time, which is kept in whole microseconds. */
  addMs(name: string, ms: number, weight = 1): void {
    this.add(name, ms * 1000, weight);
  }

  /** Adds to one item's own sum. */
  count(name: string, item: unknown, amount = 1, weight = 1): void {
    this.countJson(name, textOf(item), amount, weight);
  }

  /** As `count`, for an item that is JSON already. */
  countJson(name: string, json: string, amount: number, weight: number): void {
    this.absorb(name, json, Math.round(amount), false);
    if (weight !== 1) this.absorb(surplusOf(name), json, surplus(amount, weight), false);
  }

  /** Offers an item, of which those with the greatest values are kept. */
  rank(name: string, value: number, item: unknown = null): void {
    const last = this.#rankings.get(name)?.[RANKED_ITEMS - 1];
    if (!last || value >= last.value) this.absorb(name, textOf(item), value, true);
  }

  sum(name: string): number {
    return this.#sums.get(name) ?? 0;
  }

  sumMs(name: string): number {
    return this.sum(name) / 1000;
  }

  /** The items that were counted under a name, the greatest sum first. */
  counted<Item>(name: string): Valued<Item>[] {
    const counts = Array.from(this.#counts.get(name) ?? [], ([item, value]) => ({ item, value }));
    return counts.sort(byValue).map(parsed<Item>);
  }

  /** The sum in the true traffic, which need not be whole. */
  estimate(name: string): number {
    return this.sum(name) + this.sum(surplusOf(name)) / WEIGHT_PARTS;
  }

  /** As `counted`, and with each item's sum in the true traffic. */
  estimates<Item>(name: string): (Valued<Item> & { readonly estimate: number })[] {
    const more = this.#counts.get(surplusOf(name));
    return Array.from(this.#counts.get(name) ?? [], ([item, value]) => ({ item, value }))
      .sort(byValue)
      .map(({ item, value }) => ({
        item: JSON.parse(item),
        value,
        estimate: value + (more?.get(item) ?? 0) / WEIGHT_PARTS,
      }));
  }

  /** Notes that `count` of the things that the tally is about have this weight. */
  noteWeight(weight: number, count = 1): void {
    if (weight !== 1) this.add(weight === 0 ? 'tripped' : 'sampled', count);
  }

  /** Whether any weight but 1 was noted, so that the true traffic is known only by estimate. */
  get isEstimated(): boolean {
    return this.#sums.has('sampled') || this.#sums.has('tripped');
  }

  /** The items that were ranked under a name, the greatest value first. */
  ranked<Item>(name: string): Valued<Item>[] {
    return (this.#rankings.get(name) ?? []).map(parsed<Item>);
  }

  /** The greatest value that was offered, or 0. */
  most(name: string): number {
    return this.#rankings.get(name)?.[0]?.value ?? 0;
  }

  /**
   * Adds one figure in the form in which it is stored. `item` is JSON, or empty for a plain sum. Of `ranked` items, those
   * with the greatest values are kept, and otherwise the values of each item add up.
   */
  absorb(name: string, item: string, value: number, ranked: boolean): void {
    if (ranked) {
      const ranking = this.#rankings.get(name) ?? [];
      const at = ranking.findIndex((kept) => kept.item === item);
      if (at >= 0 && (ranking[at] as Valued<string>).value >= value) return;
      ranking[at < 0 ? ranking.length : at] = { item, value };
      if (ranking.length === 1) this.#rankings.set(name, ranking);
      else ranking.sort(byValue).splice(RANKED_ITEMS);
    } else if (item === '') {
      this.add(name, value);
    } else {
      const counts = getOrInsert(this.#counts, name, () => new Map());
      counts.set(item, (counts.get(item) ?? 0) + value);
    }
  }

  forEach(visit: Tally['absorb']): void {
    for (const [name, sum] of this.#sums) visit(name, '', sum, false);
    for (const [name, counts] of this.#counts) for (const [item, sum] of counts) visit(name, item, sum, false);
    for (const [name, ranking] of this.#rankings) for (const { item, value } of ranking) visit(name, item, value, true);
  }
}

interface Keyed<Key> {
  readonly key: Key;
  /** The key as JSON. */
  readonly text: string;
  readonly tally: Tally;
}

/** A tally for each key. Keys are equal when their JSON is. */
export class Tallies<Key> {
  readonly #byKey = new Map<string, Keyed<Key>>();
  /** Spares writing the JSON of a key that is no object. */
  readonly #byPlainKey = new Map<Key, Tally>();

  get size(): number {
    return this.#byKey.size;
  }

  of(key: Key): Tally {
    const byText = (): Tally =>
      getOrInsert(this.#byKey, JSON.stringify(key), (text) => ({ key, text, tally: new Tally() })).tally;
    return typeof key === 'object' && key !== null ? byText() : getOrInsert(this.#byPlainKey, key, byText);
  }

  /** Gives the key's tally, and makes none if it has none. */
  find(key: Key): Tally | undefined {
    return this.#byKey.get(JSON.stringify(key))?.tally;
  }

  /** Lists the tallies in the order of their keys. */
  all(): Keyed<Key>[] {
    return [...this.#byKey.values()].sort((a, b) => (a.text < b.text ? -1 : 1));
  }

  delete(key: Key): void {
    this.#byKey.delete(JSON.stringify(key));
    this.#byPlainKey.delete(key);
  }
}
