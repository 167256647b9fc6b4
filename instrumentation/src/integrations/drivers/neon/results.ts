import type { Recording } from '../../../record/recording.js';
import { ResultEstimate } from '../postgres-js/result-estimate.js';
import type { PostgresField } from '../shared/postgresql.js';

/** A result is its rows, or has them beside its columns if the app has asked for `fullResults`. */
type Result = object[] | { readonly rows: object[]; readonly fields: readonly PostgresField[] };

/** Measures the results of one statement. The driver shows no bytes, so the size is that of the values as text. */
export function measureResults(recording: Recording, results: readonly unknown[]): void {
  const all = results as readonly Result[];
  const rows = all.flatMap((result) => (Array.isArray(result) ? result : result.rows));
  if (!recording.measures(rows)) return;
  const meter = recording.response;
  const fields = all[0] && !Array.isArray(all[0]) ? all[0].fields : rows[0] && fieldsIn(rows[0]);
  meter.addBytes(0);
  meter.hidesColumns = meter.hidesTables = Array.isArray(all[0]);
  const columns = fields?.map(({ name, dataTypeID, tableID, columnID }) => {
    return { name, type: dataTypeID, table: tableID, number: columnID };
  });
  new ResultEstimate(meter).addResult(Object.assign(rows, { command: null, columns }));
}

/** A row tells no more than the names of its columns, and one that is an array only their places. */
function fieldsIn(row: object): PostgresField[] {
  const names = Array.isArray(row) ? row.map((_, at) => `column ${at + 1}`) : Object.keys(row);
  return names.map((name) => ({ name, dataTypeID: 0, tableID: 0, columnID: 0 }));
}
