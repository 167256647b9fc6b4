import type { Measurement, ResultEvidence } from '../findings/finding.js';
import { formatPlace } from '../origin.js';
import { dialectOf } from '../sql/dialect.js';
import type { Statement } from '../sql/statement.js';
import { adviceFor, type LibraryAdvice } from './library-advice.js';

/** What to do about a finding, in the user's own library where that is known. */
export function describeFix(finding: Measurement, statement: Statement, id: string): string {
  const { orm, system } = finding.evidence;
  const isPostgres = dialectOf(system) === 'postgresql';
  const library = adviceFor(orm?.name, isPostgres);
  switch (finding.rule) {
    case 'n-plus-one':
      return loopFix(finding, statement, library);
    case 'duplicate-query':
      return finding.evidence.resolver
        ? 'Load it through a DataLoader made for each request, which remembers the answer for each key.'
        : 'Run the query once and pass its result on, or keep its promise for the length of the request.';
    case 'wide-select':
      return `Read only the columns that the code uses, with ${library.select}.${heavyColumns(finding.evidence)}`;
    case 'large-result':
      return `Filter or aggregate in SQL, so that fewer rows travel. If all are needed, read them in parts, with ${library.page}.`;
    case 'row-explosion':
      return `Each to-many join repeats the rest of the row. Load each to-many relation apart, with ${library.separate ?? `a query of its own and ${library.many}`}.`;
    case 'slow-query':
      return slowFix(finding, statement, isPostgres ? `\`querytap explain ${id} --database URL\`` : '`EXPLAIN`');
  }
}

function loopFix({ evidence }: Measurement<'n-plus-one'>, statement: Statement, library: LibraryAdvice): string {
  const { caller, feeder } = evidence;
  if (caller) {
    return `Have ${caller.service} send all its keys in one request, to an endpoint that handles them in one query.`;
  }
  if (statement.kind === 'other') return 'Pass all keys in one call, as an array, instead of calling once for each.';
  if (evidence.access === 'write') {
    const how = { UPDATE: library.update, DELETE: library.delete }[statement.operation ?? ''] ?? library.insert;
    return `Collect the changes in the loop and write them in one statement after it, with ${how}.`;
  }
  if (evidence.resolver) {
    return `Resolve this field through a DataLoader made for each request, and let its batch function fetch all keys with ${library.many}.`;
  }
  if (/^select\s+(count|sum|avg|min|max)\s*\(/i.test(statement.text)) {
    return `Aggregate for all keys in one query before the loop, with ${library.many} and a \`GROUP BY\` on the key.`;
  }
  const batch = `all rows in one query before the loop, with ${library.many}, and group them by key in memory.`;
  if (!library.eager) return `Fetch ${batch}`;
  const parent = feeder?.origin ? `the query at ${formatPlace(feeder.origin)}` : 'the query that feeds the loop';
  return `Load the relation in ${parent}, with ${library.eager}. Or fetch ${batch}`;
}

function heavyColumns({ heaviest }: ResultEvidence): string {
  const names = [...new Set(heaviest.filter(({ share }) => share >= 0.1).map(({ name }) => name))];
  if (names.length === 0) return '';
  const listed = names.length === 1 ? names[0] : `${names.slice(0, -1).join(', ')} and ${names.at(-1)}`;
  return ` Leaving out ${listed} saves the most.`;
}

function slowFix({ evidence: { time } }: Measurement<'slow-query'>, statement: Statement, explain: string): string {
  if (time && time.transferMs > 2 * time.executeMs) {
    return `Most of the time passes after the first row. Read fewer rows or columns, and check the plan with ${explain}.`;
  }
  if (statement.kind === 'read' && !statement.locks) {
    return `Check the plan with ${explain}. A sequential scan of a large table usually wants an index on the columns that the query filters or sorts by.`;
  }
  return 'Check whether it waits for a lock that a long transaction holds, and whether its conditions have an index.';
}
