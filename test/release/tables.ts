// The tables of the manual that are made from the integrations. `npm run tables` writes them, and a test compares them.
import { createRequire } from 'node:module';

interface Patch {
  readonly name: string;
  readonly why: string;
  readonly versions: Readonly<Record<string, readonly string[]>>;
  readonly production: boolean;
}

export interface Table {
  /** The page's path from the root of the checkout. */
  readonly page: string;
  /** The table is the first one under this heading. */
  readonly heading: string;
  /** The cells of each row, beginning with the titles. */
  readonly rows: readonly (readonly string[])[];
}

const require = createRequire(import.meta.url);
const INTEGRATIONS: readonly (Patch & { readonly kind: keyof typeof KINDS })[] =
  require('@querytap/instrumentation/internal/integrations/index').INTEGRATIONS;
const BUILT_IN_PATCHES: readonly Patch[] =
  require('@querytap/instrumentation/internal/support/patches').BUILT_IN_PATCHES;

const KINDS = {
  driver: 'Driver',
  orm: 'ORM or query builder',
  framework: 'Framework',
  jobs: 'Job runner',
  tests: 'Test runner',
  tool: 'Tool',
};

const code = (text: string): string => `\`${text}\``;
const inWords = (range: readonly string[] = []): string => [...new Set(range)].join(' to ');
const needed = ({ production }: Patch): string => (production ? 'Yes' : 'No');

const versions = INTEGRATIONS.flatMap(({ name, kind, versions }) =>
  Object.entries(versions).map(([of, range]) =>
    of === 'node' ? [code(name), KINDS[kind], `Node ${inWords(range)}`] : [code(of), KINDS[kind], inWords(range)],
  ),
);

export const TABLES: readonly Table[] = [
  {
    page: 'docs/versions.md',
    heading: '# Supported versions',
    // Two patches can know the same package.
    rows: [['Package', 'Kind', 'Versions'], ...new Map(versions.map((row) => [row.join(), row])).values()],
  },
  {
    page: 'docs/patches.md',
    heading: '## Packages',
    rows: [
      ['Name', 'What it does', 'Production needs it'],
      ...INTEGRATIONS.map((patch) => [code(patch.name), patch.why, needed(patch)]),
    ],
  },
  {
    page: 'docs/patches.md',
    heading: '## Node',
    rows: [
      ['Name', 'What it does', 'Applied on Node', 'Production needs it'],
      ...BUILT_IN_PATCHES.map((patch) => [code(patch.name), patch.why, inWords(patch.versions.node), needed(patch)]),
    ],
  },
];

/** Returns the text of a page with the table in place of the one that it has. */
export function withTable(text: string, { page, heading, rows }: Table): string {
  const start = text.indexOf(`${heading}\n`);
  const old = /^(?:\|.*\n)+/m;
  if (start < 0 || !old.test(text.slice(start))) throw new Error(`${page} has no table under "${heading}".`);
  const [titles = [], ...body] = rows;
  const widths = titles.map((_, at) => Math.max(...rows.map((row) => row[at]?.length ?? 0)));
  const lines = [titles, widths.map((width) => '-'.repeat(width)), ...body].map(
    (row) => `| ${row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |\n`,
  );
  return text.slice(0, start) + text.slice(start).replace(old, () => lines.join(''));
}
