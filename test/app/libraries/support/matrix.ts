// A library's fixture lists `operations`, each one line that is put into every shape of shapes.js, and `steps`, which
// stay as they are. `// <-` marks a true line, and may go on with the statements that it sends, `(driver)` if they pass
// the library by, and `[name]` on a line that belongs to those steps but stands outside them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ReceivedSpan } from '../../../support/otlp-receiver.ts';
import { FIXTURES, placeOf } from './project.ts';
import type { Subject } from './subjects.ts';

interface Mark {
  readonly line: number;
  readonly statements: readonly string[];
  readonly driver: boolean;
}

export interface Matrix {
  /** Within the project. */
  readonly file: string;
  readonly source: string;
  /** By the name of the trace. */
  readonly cases: ReadonlyMap<string, readonly Mark[]>;
}

export interface MatrixOptions {
  readonly format?: 'esm' | 'commonjs';
  /** Default: all. */
  readonly shapes?: readonly string[];
  /** Lines to put first. */
  readonly header?: string;
  /** Lines to run before the cases. */
  readonly footer?: string;
}

/** The members of an exported object, by name, each with its text. */
export function membersOf(source: string, object: string): Map<string, string> {
  const body = new RegExp(`^export const ${object} = \\{\\n(.*?)^\\};`, 'ms').exec(source)?.[1] ?? '';
  const members = body.replace(/^ {2}\/\/.*\n/gm, '').split(/^(?= {2}[\w$'])/m);
  return new Map(members.map((text) => [/^ {2}(?:async )?'?(.+?)'?[:(]/.exec(text)?.[1] ?? '', text]));
}

export const SHAPES = membersOf(readFileSync(join(FIXTURES, 'shapes.js'), 'utf8'), 'shapes');

export function buildMatrix(subject: Subject, name: string, options: MatrixOptions = {}): Matrix {
  const { format = 'esm', shapes = [...SHAPES.keys()], header = '', footer = '' } = options;
  const cases = new Map<string, Mark[]>();
  let source = `${header}\n${subject.source}\nimport { run, severalTimes } from '../harness.cjs';\nconst cases = {\n`;

  for (const [operation, text] of membersOf(subject.source, 'operations')) {
    const expression = /\(id\) => (.*),\n$/.exec(text)?.[1];
    if (!expression) throw new Error(`${subject.title}: "${operation}" is not on one line.`);
    source += `'${operation}': {\n`;
    for (const shape of shapes) {
      const code = (SHAPES.get(shape) as string).replaceAll('QUERY(id)', () => expression);
      const marks = marksIn(code, lineAt(source, source.length));
      if (shape !== 'full pool') cases.set(`${operation} | ${shape}`, marks);
      else for (const [at, mark] of marks.entries()) cases.set(`${operation} | ${shape} | ${at}`, [mark]);
      source += code;
    }
    source += '},\n';
  }
  for (const [operation, text] of membersOf(subject.source, 'steps')) {
    const inside = marksIn(text, lineAt(source, source.indexOf(text)));
    const outside = source.indexOf(`[${operation}]\n`);
    const marks =
      outside < 0 ? [] : marksIn(source.split('\n')[lineAt(source, outside) - 1] ?? '', lineAt(source, outside));
    for (const shape of ['awaited loop', 'full pool']) cases.set(`${operation} | ${shape}`, [...inside, ...marks]);
    source += `'${operation}': severalTimes(steps['${operation}']),\n`;
  }
  source += `};\n${footer}\nrun(library, cases);\n`;

  const file = `libraries/${subject.title.replaceAll(' ', '-')}.${name}.${format === 'esm' ? 'js' : 'cjs'}`;
  return { file, source: format === 'esm' ? source : toCommonJs(source), cases };
}

function lineAt(source: string, offset: number): number {
  return source.slice(0, offset).split('\n').length;
}

function marksIn(code: string, firstLine: number): Mark[] {
  return code.split('\n').flatMap((text, at) => {
    const note = /\/\/ <-(.*)$/.exec(text)?.[1];
    if (note === undefined) return [];
    return [{ line: firstLine + at, statements: note.match(/\b[A-Z]+\b/g) ?? [], driver: note.includes('(driver)') }];
  });
}

/** Line for line. */
function toCommonJs(source: string): string {
  return source
    .replace(/^import (?:\* as )?(.+) from (.+);$/gm, 'const $1 = require($2);')
    .replace(/^(const postgres = )(require.*);$/m, '$1$2.default ?? $2;')
    .replace('prisma/generated/client.js', 'prisma/generated-commonjs/index.js')
    .replace(/^export /gm, '');
}

/** Everything that is wrong: each query that names another line than a marked one, and each mark that no query names. */
export function checkMatrix({ file, cases }: Matrix, subject: Subject, spans: readonly ReceivedSpan[]): string[] {
  const names = new Map(spans.filter((span) => !span.parentSpanId).map(({ traceId, name }) => [traceId, name]));
  const queries = spans.filter(({ attributes }) => 'db.query.text' in attributes);
  const byCase = Map.groupBy(queries, ({ traceId }) => names.get(traceId) ?? 'no trace');
  const problems = [...byCase.keys()]
    .filter((name) => name !== 'set-up' && !cases.has(name))
    .map((name) => `${name}: stray`);

  for (const [name, marks] of cases) {
    const unseen = new Set(
      marks.flatMap(({ line, statements }) => [`${line}`, ...statements.map((each) => `${line} ${each}`)]),
    );
    for (const query of byCase.get(name) ?? []) {
      const { 'db.query.text': text, 'querytap.orm': orm, 'querytap.resolver': resolver = false } = query.attributes;
      const statement = /\w+/.exec(`${text}`)?.[0].toUpperCase() ?? '';
      const mark = marks.find(({ line }) => placeOf(query) === `${file}:${line}`);
      const report = (problem: string): unknown => problems.push(`${name}: ${problem} for ${`${text}`.slice(0, 50)}`);
      if (!mark || (mark.statements.length > 0 && !mark.statements.includes(statement))) report(`${placeOf(query)}`);
      else if (!isOrm(orm, mark.driver ? undefined : subject.orm)) report(`library ${orm}`);
      if (resolver !== name.includes('GraphQL')) report(`resolver ${resolver}`);
      unseen.delete(`${mark?.line}`);
      unseen.delete(`${mark?.line} ${statement}`);
    }
    for (const mark of unseen) problems.push(`${name}: no query from line ${mark}`);
  }
  return [...new Set(problems)];
}

/** The transactions of Objection and Bookshelf, and the builders that they hand out, are knex's own. */
function isOrm(actual: unknown, expected: string | undefined): boolean {
  return actual === expected || ((expected === 'objection' || expected === 'bookshelf') && actual === 'knex');
}
