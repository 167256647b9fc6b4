import { blindSpots } from '../record/blind-spots.js';

/** The drivers of SQL databases that querytap has no patch for. */
export const UNRECORDED = [
  '@aws-sdk/client-rds-data',
  '@libsql/client',
  '@neondatabase/serverless',
  '@planetscale/database',
  '@tidbcloud/serverless',
  '@vercel/postgres',
  'libsql',
  'msnodesqlv8',
  'mysql',
  'odbc',
  'oracledb',
  'pg-native',
  'sql.js',
  'sqlite3',
  'tedious',
];
export const IN_UNRECORDED = new RegExp(
  `node_modules/(${UNRECORDED.join('|').replaceAll('.', '\\.')})/(?!node_modules/)`,
);

/** Each with text that no minifier removes. The brackets keep a bundle that holds this file from matching. */
const BUNDLED: readonly (readonly [name: string, marker: RegExp])[] = [
  ['@neondatabase/serverless', /Neon-Connection-Strin[g]/],
  ['@planetscale/database', /psdb\.v1alpha[1]/],
  ['better-sqlite3', /better_sqlite3\.nod[e]/],
  ['mariadb', /MariaDB connector\/Nod[e]/],
];

const instrumented = new Set<string>();

/** Takes the path of any module that loads. */
export function checkForUnrecordedDriver(file: string): void {
  const name = IN_UNRECORDED.exec(file.replaceAll('\\', '/'))?.[1];
  if (name) note(name);
}

export function checkBundleForUnrecordedDrivers(source: string): void {
  for (const [name, marker] of BUNDLED) if (!instrumented.has(name) && marker.test(source)) note(name);
}

/** The app has passed this library to `instrument`, so a bundle hides it no longer. */
export function noteInstrumented(name: string): void {
  instrumented.add(name);
  blindSpots.withdraw('bundled-driver', name);
}

function note(name: string): void {
  blindSpots.noteLasting(UNRECORDED.includes(name) ? 'unrecorded-driver' : 'bundled-driver', name);
}
