import { ByteWriter } from '../byte-writer.js';
import { PackedAttributes } from '../packed-attributes.js';
import type { Attributes } from '../span.js';

/** A column in ClickHouse's Native format. */
export interface Column<Value> {
  readonly type: string;
  /** All that grows as values are added. */
  readonly writers: readonly Pick<ByteWriter, 'length'>[];
  /** Whether it holds a dictionary, at any depth. The version of that comes before all of the column's data. */
  readonly hasDictionary: boolean;
  add(value: Value): void;
  parts(): Buffer[];
}

export class TextColumn implements Column<string> {
  readonly type = 'String';
  readonly hasDictionary = false;
  readonly #data = new ByteWriter();
  readonly #borrowed = { length: 0 };
  readonly writers = [this.#data, this.#borrowed];
  /** All that comes before `#data` from `#rest` on. */
  readonly #pieces: Buffer[] = [];
  #rest = 0;

  add(text: string): void {
    this.#data.text(text);
  }

  /** Keeps the buffer itself. Copies in a growing one would set off full garbage collections. */
  addEncoded(texts: Buffer): void {
    if (this.#rest < this.#data.length) this.#pieces.push(this.#data.written(this.#rest));
    this.#rest = this.#data.length;
    this.#pieces.push(texts);
    this.#borrowed.length += texts.length;
  }

  parts(): Buffer[] {
    return [...this.#pieces, this.#data.written(this.#rest)];
  }
}

export class Int64Column implements Column<bigint> {
  readonly type: string;
  readonly hasDictionary = false;
  readonly #data = new ByteWriter();
  readonly writers = [this.#data];

  constructor(type: 'UInt64' | 'DateTime64(9)') {
    this.type = type;
  }

  add(value: bigint): void {
    this.#data.uint64(value);
  }

  parts(): Buffer[] {
    return [this.#data.written()];
  }
}

/** Indexes of 32 bits, into a dictionary that comes with the block and replaces the one before. */
const DICTIONARY_FLAGS = 2 | (1 << 9) | (1 << 10);

export class DictionaryColumn implements Column<string> {
  readonly type = 'LowCardinality(String)';
  readonly hasDictionary = true;
  readonly #numbers = new Map<string, number>();
  readonly #words = new ByteWriter();
  readonly #indexes = new ByteWriter();
  readonly #knownLists = new Map<readonly string[], Buffer>();
  readonly writers = [this.#words, this.#indexes];

  add(word: string): void {
    let number = this.#numbers.get(word);
    if (number === undefined) {
      number = this.#numbers.size;
      this.#numbers.set(word, number);
      this.#words.text(word);
    }
    this.#indexes.uint32(number);
  }

  /** A list that comes again is copied, not looked up. */
  addAll(words: readonly string[]): void {
    const known = this.#knownLists.get(words);
    if (known) {
      this.#indexes.bytes(known);
      return;
    }
    const start = this.#indexes.length;
    for (const word of words) this.add(word);
    this.#knownLists.set(words, this.#indexes.written(start));
  }

  parts(): Buffer[] {
    if (this.#indexes.length === 0) return [];
    const [before, between] = [counts(DICTIONARY_FLAGS, this.#numbers.size), counts(this.#indexes.length / 4)];
    return [before, this.#words.written(), between, this.#indexes.written()];
  }
}

/** For each row of an array or a map, the number of elements up to its end. */
class Offsets {
  readonly data = new ByteWriter();
  #total = 0;

  add(length: number): void {
    this.#total += length;
    this.data.count(this.#total);
  }
}

export class AttributesColumn implements Column<Attributes | PackedAttributes> {
  readonly type = 'Map(LowCardinality(String), String)';
  readonly hasDictionary = true;
  readonly #offsets = new Offsets();
  readonly #keys = new DictionaryColumn();
  readonly #values = new TextColumn();
  readonly writers = [this.#offsets.data, ...this.#keys.writers, ...this.#values.writers];

  add(attributes: Attributes | PackedAttributes): void {
    if (attributes instanceof PackedAttributes) {
      this.#offsets.add(attributes.keys.length);
      this.#keys.addAll(attributes.keys);
      this.#values.addEncoded(attributes.values);
      return;
    }
    this.#offsets.add(attributes.length);
    for (const [key, value] of attributes) {
      this.#keys.add(key);
      this.#values.add(value);
    }
  }

  parts(): Buffer[] {
    return [this.#offsets.data.written(), ...this.#keys.parts(), ...this.#values.parts()];
  }
}

/** One field of each of a row's events or links. */
export class ArrayColumn<Element, Field> implements Column<readonly Element[]> {
  readonly type: string;
  readonly hasDictionary: boolean;
  readonly writers: readonly Pick<ByteWriter, 'length'>[];
  readonly #offsets = new Offsets();
  readonly #fields: Column<Field>;
  readonly #fieldOf: (element: Element) => Field;

  constructor(fields: Column<Field>, fieldOf: (element: Element) => Field) {
    this.type = `Array(${fields.type})`;
    this.hasDictionary = fields.hasDictionary;
    this.writers = [this.#offsets.data, ...fields.writers];
    this.#fields = fields;
    this.#fieldOf = fieldOf;
  }

  add(elements: readonly Element[]): void {
    this.#offsets.add(elements.length);
    for (const element of elements) this.#fields.add(this.#fieldOf(element));
  }

  parts(): Buffer[] {
    return [this.#offsets.data.written(), ...this.#fields.parts()];
  }
}

function counts(...values: number[]): Buffer {
  const out = new ByteWriter(16);
  for (const value of values) out.count(value);
  return out.written();
}

const DICTIONARY_VERSION = counts(1);

export function encodeBlock(columns: Readonly<Record<string, Column<never>>>, rows: number): Buffer {
  const header = new ByteWriter();
  header.varint(Object.keys(columns).length);
  header.varint(rows);
  const parts = Object.entries(columns).flatMap(([name, column]) => {
    const title = new ByteWriter();
    title.text(name);
    title.text(column.type);
    if (column.hasDictionary) title.bytes(DICTIONARY_VERSION);
    return [title.written(), ...column.parts()];
  });
  return Buffer.concat([header.written(), ...parts]);
}
