import { sumOf } from '#core/index.js';
import { html, stats } from '#core/views/html/index.js';
import { addendsOf, queryStats } from '../../../report/headline.js';
import { noticeList } from '../../../report/report-view.js';
import type { PageMaker } from '../page.js';
import { filterBar } from '../views/filter-bar.js';
import { formatNameCount, unlessFolded } from '../views/folded-names.js';
import { nothingMatches } from '../views/no-data.js';
import { parsePaging } from '../views/sortable-table.js';
import { STATEMENT_MEASURES, statementTable } from '../views/statement-table.js';

const PATH = '/statements';

export const statementsPage: PageMaker = async (request) => {
  const { query, filters, fields, view } = request;
  const { sort } = parsePaging(query, STATEMENT_MEASURES);
  const seen = await view('totals', 'endpoints', 'statements');
  const statements = seen.statements();
  const { rows, basis } = addendsOf(statements);
  const totals = {
    basis,
    queries: sumOf(rows, ({ calls }) => calls),
    queryTimeMs: sumOf(rows, ({ total }) => total),
  };
  const absence = filters.search ? 'No statement holds this text' : 'No queries in this window';
  const list =
    statements.length > 0
      ? [
          stats([
            { label: 'Statements', value: formatNameCount(statements.map(({ fingerprint }) => fingerprint)) },
            ...queryStats(totals),
          ]),
          statementTable(statements, PATH, request),
        ]
      : nothingMatches(unlessFolded(absence, seen.notices()), PATH, filters);
  const title = 'Statements';
  return {
    title,
    body: html`${filterBar({ title, filters, fields, names: seen.allEndpoints(), sort })}${noticeList(seen.notices())}${list}`,
  };
};
