import type { ModelField, ModelNames } from '#core/model/run-facts.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { guarded } from '../support/warn.js';
import { relations } from './relations.js';

export interface Model extends ModelNames {
  readonly table: string;
}

/** Reads what an ORM calls the app's tables and columns, from an object that its patch has passed to `relations.note`. */
export type ReadModels = (owner: object) => Model[];

/** The names of a wider table would take too much room on a span. */
const MAX_FIELDS = 120;

/** The models that the app has declared to its ORMs. They are read only once a statement repeats. */
class Models {
  readonly readers = new Map<string, ReadModels>();
  private readonly known = new BoundedCache<string, ModelNames | null>(500);

  /**
   * The names of a table's model. It gives undefined unless one model has the table, or `call` starts with the name of
   * one.
   */
  namesOf(orm: string, table: string, call: string | null): ModelNames | undefined {
    const read = this.readers.get(orm);
    if (!read) return undefined;
    const called = /^\w+/.exec(call ?? '')?.[0];
    const key = `${orm} ${called} ${table}`;
    let names = this.known.get(key);
    if (names === undefined) {
      const all: Model[] = [];
      for (const owner of relations.ownersOf(orm))
        guarded(() => void all.push(...read(owner).filter((model) => model.table === table)));
      const isOne = new Set(all.map(({ name }) => name)).size === 1;
      const model = isOne ? all.at(-1) : all.find(({ name }) => name === called);
      names =
        model && model.fields.length <= MAX_FIELDS
          ? { name: model.name, fields: model.fields, major: model.major }
          : null;
      this.known.set(key, names);
    }
    return names ?? undefined;
  }
}

export const models = new Models();

/** Returns a list of one model, or an empty list if a name is missing. */
export function model(table: unknown, name: unknown, fields: ModelField[], major?: number): Model[] {
  return typeof table === 'string' && typeof name === 'string' ? [{ table, name, fields, major }] : [];
}

/** Returns a list of one field, or an empty list if a name is missing. */
export function field(
  column: unknown,
  name: unknown,
  { references, unique, timestamp, deletedAt }: Partial<Record<keyof ModelField, unknown>>,
): ModelField[] {
  if (typeof column !== 'string' || typeof name !== 'string') return [];
  return [
    {
      column,
      name,
      references: typeof references === 'string' ? references : undefined,
      unique: unique ? true : undefined,
      timestamp: timestamp ? true : undefined,
      deletedAt: deletedAt ? true : undefined,
    },
  ];
}
