import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Archive } from '../../analyzer/src/serve/schedule/archive.js';
import { openEmbeddedStore, openTemporaryStore } from '../../analyzer/src/store/open-store.js';
import { MIGRATIONS } from '../../analyzer/src/store/schema/migrations.js';
import type { Store } from '../../analyzer/src/store/store.js';
import { loopRows, reportOn } from '../analyzer/store/spans.ts';
import { scratchFolder } from '../support/scratch.ts';

// A released archive is never made again. If this fails after a table or its view has changed, add a migration.

async function layoutOf(store: Store) {
  const [, database] = /^`(\w+)`/.exec(store.spans.table);
  const tables = await store.query(
    'SELECT create_table_query AS ddl FROM system.tables WHERE database = {database: String} ORDER BY name',
    { database },
  );
  return tables.map(({ ddl }) => ddl.replaceAll(`${database}.`, ''));
}

test.each(MIGRATIONS.map(({ version }) => version))(
  'a store of format %i opens, whole, and takes spans',
  async (format) => {
    const fresh = await openTemporaryStore();
    const layout = await layoutOf(fresh).finally(() => fresh.close());
    const data = scratchFolder();
    execFileSync('tar', [
      '--no-same-owner',
      '-xzf',
      join(import.meta.dirname, `kept/format-${format}.tar.gz`),
      '-C',
      data,
    ]);

    const store = await openEmbeddedStore(data);
    try {
      expect(await layoutOf(store)).toEqual(layout);
      const archive = new Archive(store);
      const scheduled = await archive.report((await archive.position()).start);
      expect(scheduled.findings).toMatchObject([{ rule: 'n-plus-one', traces: 2, queries: 30 }]);

      const { summary, findings } = await reportOn(store);
      expect(summary).toMatchObject({ spans: 32, traces: 2, queries: 30 });
      // Baselines and history know a finding by its id.
      expect(findings).toMatchObject([{ id: scheduled.findings[0].id, origin: { file: 'src/users.ts', line: 42 } }]);

      await store.insert({ table: store.spans.table, format: 'JSONEachRow', body: JSON.stringify(loopRows()[0]) });
      expect(await store.query(`SELECT count() AS n FROM ${store.table('trace_rows')}`)).toEqual([{ n: 33 }]);
    } finally {
      await store.close();
    }
  },
);
