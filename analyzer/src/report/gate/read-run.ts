// Reads a JSON report or a baseline, of this release or an earlier one.
import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { z } from 'zod';
import { SEVERITIES } from '#core/index.js';
import { findSyntaxFault } from '#core/support/json-syntax.js';
import { detectEncoding } from '#core/support/text-encoding.js';
import { InputError, unreadableFile } from '../../support/errors.js';
import { mergeRuns } from '../compare/merge-runs.js';
import { lacksCounts, type RecordedRun } from '../compare/recorded-run.js';

// Objects keep the fields that are not named here, so that reports of later releases serve too.
const { looseObject: object } = z;
const count = z.number().nonnegative();
const Place = object({ file: z.string(), line: z.number().nullish(), function: z.string().nullable() });
const Test = { name: z.string(), file: z.string() };
const Sample = { requests: count, queries: count, sampleSize: count };

/** Makes a field lenient, if it is only shown and never compared. A trimmed baseline may hold anything there. */
const shown = <Type extends z.ZodType>(type: Type) => type.optional().catch(undefined);

const Finding = object({
  id: z.string(),
  formerIds: z.array(z.string()).optional(),
  fingerprint: z.string().optional(),
  loop: Place.nullish(),
  statements: z.array(object({ id: z.string(), statement: shown(z.string()) })).optional(),
  rule: shown(z.string()),
  service: shown(z.string()),
  severity: shown(z.enum(SEVERITIES)),
  title: shown(z.string()),
  fix: shown(z.string()),
  fixCode: shown(z.string()),
  endpoints: shown(z.array(z.string())),
  origin: shown(Place.nullable()),
  versions: shown(z.array(object({ version: z.string(), lines: z.array(z.string()) }))),
  maxPerTrace: shown(count),
  evidence: shown(object({})),
  counts: object({
    severity: z.enum(SEVERITIES),
    occurrences: z.array(
      object({
        endpoint: z.string().nullable(),
        test: object(Test).optional(),
        requests: count.min(1),
        queries: count,
        minTurns: count,
        maxTurns: count,
        estimated: object({ ...Sample, minTurns: count, maxTurns: count }).optional(),
      }),
    ),
    callers: z.array(z.string()),
    scan: z.string().optional(),
    unread: z.array(z.string()).optional(),
  }).optional(),
});

const Statement = object({
  statement: z.string(),
  fingerprint: z.string(),
  origin: Place.nullable(),
  queries: count,
  estimated: object({ queries: count }).optional(),
});
const Work = {
  service: z.string(),
  requests: count,
  failed: count.optional(),
  queries: count,
  rows: count.optional(),
  bytes: count.optional(),
  estimated: object({ ...Sample, rows: count.optional(), bytes: count.optional() }).optional(),
  statements: z.array(Statement).optional(),
};

const Run = object({
  version: z.literal(1),
  summary: shown(object({ spans: count, queries: count })),
  findings: z.array(Finding),
  ignored: shown(z.array(object({ id: z.string(), statementIds: z.array(z.string()).optional() }))),
  notices: shown(z.array(object({ code: z.string(), message: z.string() }))),
  endpoints: z.array(object({ ...Work, endpoint: z.string(), test: z.literal(true).optional() })).optional(),
  tests: z.array(object({ ...Work, ...Test })).optional(),
  checkedIndexes: shown(z.boolean()),
  commandFailed: shown(z.boolean()),
  unrecorded: z.array(object({ code: z.string(), subject: z.string() })).optional(),
});

const ADVICE = {
  baseline: 'To write it anew, run the same command with --update-baseline.',
  report: 'Write a report with --output FILE.json, on querytap run or querytap report.',
  'baseline or report':
    'To write it anew, give querytap run the flags --baseline FILE --update-baseline, or --output FILE.json for a report.',
};

export async function readRun(path: string, kind: keyof typeof ADVICE): Promise<RecordedRun> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new InputError(`${unreadableFile(`the ${kind} ${path}`, error).message} ${ADVICE[kind]}`);
  });
  const fail = (fault: string, advice = ADVICE[kind]): never => {
    throw new InputError(`The ${kind} ${path} ${fault}. ${advice}`);
  };
  const json = parseJson(bytes, fail);
  const { version } = Object(json);
  if (typeof version === 'number' && version > 1) {
    fail(`is of version ${version}, which a newer querytap wrote`, 'Upgrade querytap to read it.');
  }
  const parsed = Run.safeParse(json);
  if (parsed.success) return parsed.data as RecordedRun;
  const [issue] = parsed.error.issues;
  return fail(
    `is not a querytap report of version 1 (at ${issue?.path.join('.') || 'the top level'}: ${issue?.message})`,
  );
}

/** The reports of the parts of one suite, as one. */
export async function readRuns(paths: readonly string[]): Promise<RecordedRun> {
  const named = [...new Set(paths.map((path) => resolve(path)))].map(
    (full) => paths.find((path) => resolve(path) === full) as string,
  );
  const runs = await Promise.all(named.map((path) => readRun(path, 'report')));
  if (runs.length === 1) return runs[0] as RecordedRun;
  const old = named[runs.findIndex(lacksCounts)];
  if (old)
    throw new InputError(`The report ${old} cannot be merged, because an earlier release wrote it. ${ADVICE.report}`);
  return mergeRuns(runs);
}

/**
 * Decodes and parses a file. PowerShell's `>` writes UTF-16, and Notepad a byte-order mark, which the decoder drops.
 */
function parseJson(bytes: Buffer, fail: (fault: string, advice?: string) => never): unknown {
  const encoding = detectEncoding(bytes);
  if (encoding === 'utf-32') fail('is in UTF-32', 'Save it as UTF-8.');
  // What is not valid UTF-8 was saved in the code page of a Western editor on Windows.
  const text = new TextDecoder(encoding === 'utf-8' && !isUtf8(bytes) ? 'windows-1252' : encoding).decode(bytes);
  try {
    return JSON.parse(text);
  } catch {
    const lineAt = (offset: number): number => text.slice(0, offset).split(/\r\n?|\n/).length;
    if (text.trim() === '') fail('is empty');
    const conflict = text.search(/^(<{7}|={7}|>{7})/m);
    if (conflict >= 0) fail(`has a merge conflict at line ${lineAt(conflict)}`);
    const { offset = 0, cause = 'it cannot be parsed' } = findSyntaxFault(text) ?? {};
    return fail(`is not JSON (line ${lineAt(offset)}: ${cause})`);
  }
}
