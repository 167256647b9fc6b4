/** How each fix is written in one library. Each text completes a sentence of the rule's advice. */
export interface LibraryAdvice {
  /** Loading a relation with its parents. */
  readonly eager?: string;
  /** Looking up many keys in one query. */
  readonly many: string;
  readonly insert: string;
  readonly update: string;
  readonly delete: string;
  /** Naming the columns to read. */
  readonly select: string;
  /** Reading a large result in parts. */
  readonly page: string;
  /** Loading to-many relations by queries of their own. */
  readonly separate?: string;
}

const POSTGRESQL: LibraryAdvice = {
  many: '`WHERE key = ANY($1)` and an array of keys',
  insert: '`INSERT … SELECT * FROM unnest($1::int[], $2::text[])` and an array for each column',
  update: '`WHERE key = ANY($1)`, or `UPDATE … FROM unnest(…)` where the values differ',
  delete: '`WHERE key = ANY($1)` and an array of keys',
  select: 'a shorter select list',
  page: '`WHERE id > $1 ORDER BY id LIMIT 1000`, or a cursor',
};

const PLAIN_SQL: LibraryAdvice = {
  many: '`WHERE key IN (…)`',
  insert: 'one `INSERT` with many rows of `VALUES`',
  update: '`WHERE key IN (…)`, and a `CASE` where the values differ',
  delete: '`WHERE key IN (…)`',
  select: 'a shorter select list',
  page: 'a limit and a bound on the key of the last row',
};

const KNEX: LibraryAdvice = {
  many: "`.whereIn('key', keys)`",
  insert: '`.insert(rows)` on an array, or `knex.batchInsert()`',
  update: "`.whereIn('key', keys).update(…)`, or `.insert(rows).onConflict('key').merge()` where the values differ",
  delete: "`.whereIn('key', keys).delete()`",
  select: "`.select('id', …)`",
  page: "`.where('id', '>', last).orderBy('id').limit(1000)`, or `.stream()`",
};

/** By the value of `querytap.orm`, or the library that another instrumentation's scope names. */
const LIBRARIES = new Map<string, LibraryAdvice>(
  Object.entries({
    knex: KNEX,
    objection: {
      ...KNEX,
      eager: "`.withGraphFetched('relation')`",
      insert: '`Model.query().insert(rows)` on an array',
      update: '`Model.query().findByIds(ids).patch(…)`',
      delete: '`Model.query().findByIds(ids).delete()`',
      page: "`.where('id', '>', last).orderBy('id').limit(1000)`",
      separate: '`withGraphFetched` in place of `withGraphJoined`',
    },
    sequelize: {
      eager: '`include: [Model]`',
      many: '`findAll({ where: { key: keys } })`',
      insert: '`Model.bulkCreate(rows)`',
      update:
        '`Model.update(values, { where: { id: ids } })`, or `bulkCreate` with `updateOnDuplicate` where they differ',
      delete: '`Model.destroy({ where: { id: ids } })`',
      select: "`attributes: ['id', …]`, on each `include` too",
      page: '`limit` and `where: { id: { [Op.gt]: last } }`',
      separate: '`separate: true` on each `hasMany` include',
    },
    typeorm: {
      eager: '`relations: { relation: true }`',
      many: '`findBy({ key: In(keys) })`',
      insert: '`repository.insert(rows)` on an array',
      update: '`repository.update({ id: In(ids) }, values)`, or `upsert(rows, keys)` where the values differ',
      delete: '`repository.delete(ids)`',
      select: '`select: { id: true, … }`',
      page: '`take` and `where: { id: MoreThan(last) }`, or the query builder’s `.stream()`',
      separate: "`relationLoadStrategy: 'query'`",
    },
    drizzle: {
      eager: '`findMany({ with: { relation: true } })`',
      many: '`.where(inArray(table.key, keys))`',
      insert: '`db.insert(table).values(rows)` on an array',
      update: '`.where(inArray(table.key, keys))`, or `onConflictDoUpdate` where the values differ',
      delete: '`.where(inArray(table.key, keys))`',
      select: '`db.select({ id: table.id, … })`, or `columns` in `findMany`',
      page: '`.where(gt(table.id, last)).orderBy(table.id).limit(1000)`',
      separate: '`findMany({ with: { … } })` in place of the joins',
    },
    kysely: {
      eager: '`jsonArrayFrom(…)` in its `select`',
      many: "`.where('key', 'in', keys)`",
      insert: '`.values(rows)` on an array',
      update: "`.where('key', 'in', keys)`, or `onConflict` with `doUpdateSet` where the values differ",
      delete: "`.where('key', 'in', keys)`",
      select: "`.select(['id', …])` in place of `.selectAll()`",
      page: "`.where('id', '>', last).orderBy('id').limit(1000)`, or `.stream()`",
      separate: '`jsonArrayFrom(…)` in place of the joins',
    },
    'mikro-orm': {
      eager: "`populate: ['relation']`",
      many: '`em.find(Entity, { key: { $in: keys } })`',
      insert: 'one `em.flush()` after the loop, or `em.insertMany()`',
      update: 'one `em.flush()` after the loop, or `em.nativeUpdate()` with `$in`',
      delete: 'one `em.flush()` after the loop, or `em.nativeDelete()` with `$in`',
      select: "`fields: ['id', …]`",
      page: '`em.findByCursor()` or `em.stream()`',
      separate: "`strategy: 'select-in'`",
    },
    prisma: {
      eager: '`include: { relation: true }`',
      many: '`findMany({ where: { key: { in: keys } } })`',
      insert: '`createMany({ data: rows })`',
      update: '`updateMany({ where: { id: { in: ids } }, data })`',
      delete: '`deleteMany({ where: { id: { in: ids } } })`',
      select: '`select: { id: true, … }` or `omit`',
      page: '`take` and `cursor`',
    },
    'postgres.js': {
      ...POSTGRESQL,
      // biome-ignore lint/suspicious/noTemplateCurlyInString: it is code for the user to write
      insert: '`INSERT INTO … ${sql(rows)}`',
      page: '`WHERE id > … ORDER BY id LIMIT 1000`, or `.cursor(1000)`',
    },
    'pg-promise': { ...POSTGRESQL, insert: '`pgp.helpers.insert(rows, columns)`' },
    sqlalchemy: {
      eager: '`.options(selectinload(Parent.relation))` or `joinedload`',
      many: '`.where(Model.key.in_(keys))`',
      insert: '`session.execute(insert(Model), rows)`',
      update: '`session.execute(update(Model), rows)`',
      delete: '`delete(Model).where(Model.id.in_(ids))`',
      select: '`.options(load_only(…))`',
      page: '`.execution_options(yield_per=1000)`',
      separate: '`selectinload` in place of `joinedload`',
    },
    django: {
      eager: "`prefetch_related('relation')`, or `select_related('relation')` for a foreign key",
      many: '`filter(key__in=keys)` or `in_bulk(keys)`',
      insert: '`bulk_create(objects)`',
      update: '`filter(pk__in=ids).update(…)`, or `bulk_update(objects, fields)` where the values differ',
      delete: '`filter(pk__in=ids).delete()`',
      select: '`only(…)`, `defer(…)` or `values(…)`',
      page: '`iterator(chunk_size=1000)`',
      separate: '`prefetch_related`',
    },
    hibernate: {
      eager: '`JOIN FETCH`, an entity graph or `@BatchSize`',
      many: '`WHERE e.key IN :keys`',
      insert: '`hibernate.jdbc.batch_size` and ids from a sequence, as `IDENTITY` turns batching off',
      update: '`hibernate.jdbc.batch_size`, or one `UPDATE … WHERE e.id IN :ids`',
      delete: '`DELETE … WHERE e.id IN :ids`',
      select: 'a projection such as `SELECT new Summary(e.id, …)`',
      page: '`setMaxResults(1000)` and `WHERE e.id > :last`, or `getResultStream()`',
      separate: '`@Fetch(FetchMode.SUBSELECT)` or `@BatchSize` in place of `JOIN FETCH`',
    },
    'active-record': {
      eager: '`includes(:relation)`',
      many: '`where(key: keys)`',
      insert: '`insert_all(rows)`',
      update: '`where(id: ids).update_all(…)`, or `upsert_all(rows)` where the values differ',
      delete: '`where(id: ids).delete_all`',
      select: '`select(:id, …)` or `pluck`',
      page: '`find_each` or `in_batches`',
      separate: '`preload` in place of `eager_load`',
    },
    'entity-framework': {
      eager: '`.Include(parent => parent.Relation)`',
      many: '`.Where(row => keys.Contains(row.Key))`',
      insert: '`AddRange(rows)` and one `SaveChanges()`',
      update: 'one `SaveChanges()` after the loop, or `ExecuteUpdate`',
      delete: '`.Where(row => ids.Contains(row.Id)).ExecuteDelete()`',
      select: '`.Select(row => new { row.Id, … })`',
      page: '`.Where(row => row.Id > last).OrderBy(row => row.Id).Take(1000)`',
      separate: '`.AsSplitQuery()`',
    },
    eloquent: {
      eager: "`with('relation')`",
      many: "`whereIn('key', $keys)`",
      insert: '`Model::insert($rows)`',
      update: "`whereIn('id', $ids)->update(…)`, or `upsert` where the values differ",
      delete: "`whereIn('id', $ids)->delete()`",
      select: "`select('id', …)`",
      page: '`chunkById(1000, …)` or `lazyById()`',
    },
    doctrine: {
      eager: "a fetch join, `->leftJoin('p.relation', 'r')->addSelect('r')`",
      many: "`findBy(['key' => $keys])`",
      insert: 'one `INSERT` with many rows of `VALUES`, through the connection',
      update: 'a DQL `UPDATE … WHERE e.id IN (:ids)`',
      delete: 'a DQL `DELETE … WHERE e.id IN (:ids)`',
      select: 'a projection such as `SELECT NEW Summary(e.id, …)`',
      page: '`toIterable()`',
    },
    gorm: {
      eager: '`Preload("Relation")`',
      many: '`Where("key IN ?", keys)`',
      insert: '`CreateInBatches(rows, 1000)`',
      update: '`Where("id IN ?", ids).Updates(…)`',
      delete: '`Delete(&Model{}, ids)`',
      select: '`Select("id", …)`',
      page: '`FindInBatches`',
      separate: '`Preload` in place of `Joins`',
    },
    ecto: {
      eager: '`Repo.preload(rows, :relation)`',
      many: '`where: row.key in ^keys`',
      insert: '`Repo.insert_all`',
      update: '`Repo.update_all`',
      delete: '`Repo.delete_all`',
      select: '`select: map(row, [:id, …])`',
      page: '`Repo.stream`',
      separate: '`Repo.preload` in place of the joins',
    },
  } satisfies Record<string, LibraryAdvice>),
);

export function adviceFor(library: string | undefined, isPostgres: boolean): LibraryAdvice {
  return LIBRARIES.get(library ?? '') ?? (isPostgres ? POSTGRESQL : PLAIN_SQL);
}
