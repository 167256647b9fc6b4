// What the runs of a repeated statement show of themselves, beyond their number. The advice on a loop rests on it.

/**
 * The sort of a value, which never tells the value itself. `zero` is only said of an offset, and `one` and `unlimited` of
 * a limit. `other` covers dates, fractions and all else that JavaScript and a database may compare differently.
 */
export const VALUE_KINDS = ['integer', 'uuid', 'text', 'bytes', 'other', 'null', 'zero', 'one', 'unlimited'] as const;
export type ValueKind = (typeof VALUE_KINDS)[number];

/** What an ORM calls one column. */
export interface ModelField {
  readonly column: string;
  readonly name: string;
  /** The field holds a related object, and the column's value is this field of that object. */
  readonly references?: string | undefined;
  /** Whether no two rows have the same value. */
  readonly unique?: true | undefined;
  /** The ORM writes the current time to it by itself. */
  readonly timestamp?: true | undefined;
  /** The ORM deletes a row by setting this, and leaves such rows out of its reads. */
  readonly deletedAt?: true | undefined;
}

/** What an ORM calls a table and its columns. It travels as JSON in `querytap.orm.model`. */
export interface ModelNames {
  readonly name: string;
  readonly fields: readonly ModelField[];
  /** The ORM's major version. It is given only where the calls differ from those of the oldest supported one. */
  readonly major?: number | undefined;
}

export interface RunFacts {
  /** Whether one call into an ORM sent most of the runs, so the loop is the ORM's. */
  readonly withinCall: boolean;
  /** The column of the statement's own result from which its later runs took their keys. */
  readonly walks: string | null;
  /** Whether no run returned more than one row. */
  readonly singleRows: boolean;
  /** Whether most runs repeat the values of an earlier one, and too few differ to be worth a batch. */
  readonly fewValues: boolean;
  /** The kind of each of a read's values. Empty where the spans do not tell. */
  readonly kinds: readonly ValueKind[];
  readonly model: ModelNames | null;
  /** The app's calls into the library, by their names alone: `this.db.select().from(tasks).where(…)`. */
  readonly chain: string | null;
}

/**
 * Checks a chain of calls. Anyone can send a span, and a chain goes into code, so it may hold nothing but names and
 * calls.
 */
export function parseChain(text: string): string | undefined {
  return /^[\p{L}\d_$#.]+(?:\([\p{L}\d_$#.,… ]*\)(?:\.[\p{L}\d_$#.]+)?)+$/u.test(text) ? text : undefined;
}

export function parseKinds(text: string): ValueKind[] | undefined {
  const kinds = text.split(',') as ValueKind[];
  return kinds.every((kind) => VALUE_KINDS.includes(kind)) ? kinds : undefined;
}

/** Parses the names of a model. Anyone can send a span, and these names go into code, so each must be an identifier. */
export function parseModel(json: string): ModelNames | undefined {
  const isIdentifier = (name: unknown): boolean => typeof name === 'string' && /^[\p{L}_$][\p{L}\d_$]*$/u.test(name);
  try {
    const { name, fields, major }: ModelNames = json ? JSON.parse(json) : {};
    if (!isIdentifier(name)) return undefined;
    const usable = fields.filter(
      (field) => typeof field.column === 'string' && isIdentifier(field.name) && isIdentifier(field.references ?? 'id'),
    );
    return { name, fields: usable, major: typeof major === 'number' ? major : undefined };
  } catch {
    return undefined;
  }
}
