import type { Field } from './filters.js';
import type { PageMaker } from './page.js';
import { endpointPage } from './pages/endpoint.js';
import { endpointsPage } from './pages/endpoints.js';
import { findingPage } from './pages/finding.js';
import { findingsPage } from './pages/findings.js';
import { historyPage } from './pages/history.js';
import { reportPage } from './pages/report.js';
import { reportsPage } from './pages/reports.js';
import { statementsPage } from './pages/statements.js';
import { tracePage } from './pages/trace.js';

export interface Route {
  readonly page: PageMaker;
  /** The filters that the page applies. Others in its address are dropped, so that no link passes them on. */
  readonly fields: readonly Field[];
}

interface Tab extends Route {
  readonly label: string;
  readonly path: string;
  /** The filters that the link to it takes along from another page. */
  readonly follows: readonly Field[];
  /** The pages that lie under it. */
  readonly below?: Record<string, Route>;
}

const OF_TRAFFIC = ['service', 'endpoint'] as const;
const OF_FINDINGS = [...OF_TRAFFIC, 'rule'] as const;
const OF_TABLES = [...OF_TRAFFIC, 'search'] as const;

export const TABS: readonly Tab[] = [
  {
    label: 'Findings',
    path: '/',
    page: findingsPage,
    fields: OF_FINDINGS,
    follows: OF_FINDINGS,
    below: {
      '/findings/:id': { page: findingPage, fields: OF_FINDINGS },
      '/traces/:id': { page: tracePage, fields: [] },
    },
  },
  { label: 'Statements', path: '/statements', page: statementsPage, fields: OF_TABLES, follows: OF_TRAFFIC },
  {
    label: 'Endpoints',
    path: '/endpoints',
    page: endpointsPage,
    fields: OF_TABLES,
    follows: ['service'],
    below: { '/endpoint': { page: endpointPage, fields: OF_TRAFFIC } },
  },
  { label: 'History', path: '/history', page: historyPage, fields: OF_FINDINGS, follows: OF_FINDINGS },
  {
    label: 'Reports',
    path: '/reports',
    page: reportsPage,
    // The page applies no filter, and only hands the service on to the next tab.
    fields: ['service'],
    follows: ['service'],
    below: { '/reports/:id': { page: reportPage, fields: [] } },
  },
];

/** The addresses that people reach by shortening another, and the page that each leads to. */
export const SHORTENED: Readonly<Record<string, string>> = {
  '/findings': '/',
  '/traces': '/',
  '/findings/': '/',
  '/traces/': '/',
  '/endpoint/': '/endpoint',
  ...Object.fromEntries(TABS.slice(1).map(({ path }) => [`${path}/`, path])),
};
