import { PRISMA_ENGINE } from '#core/model/notices.js';
import { blindSpots } from '../record/blind-spots.js';
import { registry } from './registry.js';

/** The drivers of SQL databases that querytap has no patch for. */
export const UNRECORDED = [
  '@aws-sdk/client-rds-data',
  '@planetscale/database',
  '@tidbcloud/serverless',
  'msnodesqlv8',
  'odbc',
  'oracledb',
  'pg-native',
  'sql.js',
  'tedious',
];
export const IN_UNRECORDED = new RegExp(
  `node_modules/(${UNRECORDED.join('|').replaceAll('.', '\\.')})/(?!node_modules/)`,
);

/** The patterns by which some unrecorded drivers are recognised in a bundle, as `Bundle.marks` describes. */
export const UNRECORDED_MARKS = {
  // A generated client holds its generator's settings.
  [PRISMA_ENGINE]: [/engineTyp[e]"?: ?["'`](?:library|binary)["'`]/, /activeProvide[r]"?: ?["'`]\w/],
  '@planetscale/database': [/psdb\.v1alpha[1]/, /["']User-Agent["']: ?["'`]database-j[s]\//],
};

const instrumented = new Set<string>();

/** Takes the path of any module that loads. */
export function checkForUnrecordedDriver(file: string): void {
  const name = IN_UNRECORDED.exec(file.replaceAll('\\', '/'))?.[1];
  if (name && !registry.byPackage.has(name)) note(name);
}

export function noteBundledDriver(name: string): void {
  if (!instrumented.has(name)) note(name);
}

/** The app has passed this library to `instrument`, so a bundle hides it no longer. */
export function noteInstrumented(name: string): void {
  instrumented.add(name);
  blindSpots.withdraw('bundled-driver', name);
}

function note(name: string): void {
  blindSpots.noteLasting(
    UNRECORDED.includes(name) || name === PRISMA_ENGINE ? 'unrecorded-driver' : 'bundled-driver',
    name,
  );
}
