// Puts together the code that takes the place of a loop's queries.
import { isLibraryName } from '../../model/library-name.js';
import { formatPlace } from '../../model/origin.js';
import { groupByKey, type NonEmpty } from '../../support/collections.js';
import { callsOfDriver } from '../libraries/driver-calls.js';
import { LIBRARY_ADVICE } from '../libraries/index.js';
import type { Calls } from '../library-advice.js';
import type { LoopStatement } from '../loop-action.js';
import { readModelLookup } from '../sql/model-lookup.js';
import { BuilderQuery } from './builder-query.js';
import { DECIDES } from './handles.js';
import { Inputs } from './inputs.js';
import { comment } from './javascript.js';
import { Names, plural } from './names.js';
import { readCode, sameCallCode } from './read-code.js';
import type { Snippet, SnippetContext } from './snippet.js';
import { writeCode } from './write-code.js';

export interface LoopCode {
  readonly code: string;
  /** Sentences on how it differs from the loop. */
  readonly cautions: readonly string[];
  /** The statements that the code leaves as they are. */
  readonly left: readonly LoopStatement[];
}

/** More would be too long to read in a report. */
const MAX_CALLS = 10;

/** What the code calls a client where the app's call does not show its name. */
const USUAL_CLIENT = /^(?:db|pool|knex|sql|em|prisma|sequelize|dataSource)\b/;

const IN_ORDER = 'Where one query needs what another gives, run that one first, and take the values from its result.';

/** Reads once for each set of values. */
export const REUSE = `// query is a function that runs the query for one set of values, as the loop does now.
// Make the map anew for each request, so that no result goes stale.
const results = new Map();
// Call this in place of the query.
const queryOnce = (...values) => {
  const key = JSON.stringify(values, (_, value) => (typeof value === 'bigint' ? String(value) : value));
  if (!results.has(key)) results.set(key, Promise.resolve(query(...values)));
  return results.get(key);
};`;

/** The leading statement comes first. Undefined where there is no code for that one. */
export function loopCode(
  statements: NonEmpty<LoopStatement>,
  system: string | null,
  inResolver: boolean,
): LoopCode | undefined {
  if (statements[0].action === 'reread') return { code: REUSE, cautions: [], left: statements.slice(1) };
  const names = new Names();
  const calls = [...groupByKey(statements, callOf).values()];
  const snippets = calls.map((sent, at) => (at < MAX_CALLS ? snippetOf(sent, system, names, inResolver) : undefined));
  if (!snippets[0]) return undefined;
  const written = calls.flatMap(([{ origin }], at) => {
    const snippet = snippets[at];
    return snippet ? { ...snippet, origin } : [];
  });
  const imports = [
    ...groupByKey(
      written.flatMap((snippet) => snippet.imports),
      ([, from]) => from,
    ),
  ].flatMap(([from, all]) => {
    const needed = [...new Set(all.flatMap(([each]) => each))].sort();
    return needed.length > 0 ? `import { ${needed.join(', ')} } from '${from}';` : [];
  });
  if (written.some(({ usesLoader }) => usesLoader)) imports.unshift("import DataLoader from 'dataloader';");
  const blocks = written.map(({ lines, origin }) => {
    const heading = calls.length > 1 && origin ? [comment(`For the query at ${formatPlace(origin)}:`)] : [];
    return [...heading, ...lines].join('\n');
  });
  return {
    code: [imports.join('\n'), ...blocks].filter(Boolean).join('\n\n'),
    cautions: [...new Set(written.flatMap(({ cautions }) => cautions)), written.length > 1 && IN_ORDER].filter(
      (each) => typeof each === 'string',
    ),
    left: calls.filter((_, at) => !snippets[at]).flat(),
  };
}

/** The condition on a list of keys in the library's words, for a call that gets no code. */
export function keyCondition(loop: LoopStatement, system: string | null): string | undefined {
  const { query, inputs } = contextOf(loop, system, new Names(), false) ?? {};
  const { lookup, sql, facts } = loop;
  if (!query || !inputs || !lookup) return undefined;
  const observed = { varying: lookup.key.values, idle: [] };
  const own = lookup.joins ? readModelLookup(sql, observed, facts?.model ?? null) : lookup;
  const [target, field] = own ? [query.target(own.from), query.field(own.key.comparison.column)] : [];
  if (!own || !target || !field) return undefined;
  return query.builder.condition?.(
    { field, operator: 'in', value: plural(inputs.wordFor(own.key.comparison.column)) },
    target,
  );
}

/** Of the reads that one call sends, the one that finds the call's own models. The others load their relations. */
export function findingModels(sent: readonly LoopStatement[]): LoopStatement | undefined {
  const all = sent.filter(({ modelLookup }) => modelLookup);
  // A relation is loaded by a list of keys, even where that has one item.
  const [only, another] = sent.length > 1 ? all.filter((each) => !each.modelLookup?.key.comparison.listed) : all;
  if (!only && all.length === 1 && all[0]?.facts?.model) return all[0];
  return another ? undefined : only;
}

/**
 * A key that is equal for the statements that one call of a library sends. Each statement of plain SQL is a call of its
 * own.
 */
function callOf(statement: LoopStatement): unknown {
  const { origin, orm } = statement;
  const builder = isLibraryName(orm?.name) && LIBRARY_ADVICE[orm.name].calls.builder;
  const isOwn = builder && !builder.plainRows && !builder.takesSql.test(orm.call ?? '');
  return isOwn ? JSON.stringify([origin, orm.call]) : statement;
}

function snippetOf(
  sent: NonEmpty<LoopStatement>,
  system: string | null,
  names: Names,
  inResolver: boolean,
): Snippet | undefined {
  const [write, another] = sent.filter(({ sql }) => sql.at(0) !== 'select' && sql.at(0) !== 'with');
  const loop = write ?? findingModels(sent) ?? sent[0];
  const { facts, lookup, modelLookup, action } = loop;
  const attempt = (code: (context: SnippetContext) => Snippet | undefined): Snippet | undefined =>
    names.attempt(() => {
      const context = contextOf(loop, system, names, inResolver);
      return context && code(context);
    });
  // Only querytap's own spans tell enough for code.
  if (!facts) return undefined;
  if (write) return attempt((context) => writesCode(context, another !== undefined));
  if (facts.withinCall || action === 'reread' || DECIDES.test(loop.orm?.call ?? '')) return undefined;
  const whole = lookup && sent.length === 1 ? attempt((context) => readCode(context, lookup)) : undefined;
  if (whole || !modelLookup || loop !== findingModels(sent)) return whole;
  return attempt((context) => sameCallCode(context, modelLookup, sent.length));
}

/** Writes the code for a loop of writes. An ORM may read a row around its write, which the code leaves out. */
function writesCode(context: SnippetContext, writesMore: boolean): Snippet | undefined {
  const { loop, client, query } = context;
  const whole = query?.builder.forWrites?.(client.call, client.handle);
  if (whole) return { lines: [...(whole.before ?? []), `${whole.code};`], imports: [], cautions: [whole.caution] };
  return loop.write && !writesMore ? writeCode(context, loop.write) : undefined;
}

/** Behind a framework, the library is out of the app's reach. */
function contextOf(
  loop: LoopStatement,
  system: string | null,
  names: Names,
  inResolver: boolean,
): SnippetContext | undefined {
  const { orm, facts, sql } = loop;
  const calls: Calls | undefined = isLibraryName(orm?.name) ? LIBRARY_ADVICE[orm.name].calls : callsOfDriver(orm?.name);
  if (!calls || loop.framework || !['postgresql', 'mysql', 'sqlite'].includes(sql.dialect)) return undefined;
  const site = { chain: facts?.chain ?? '', call: orm?.call ?? '', model: facts?.model ?? null };
  const client = { ...site, handle: calls.handle(site), dialect: sql.dialect, system, names };
  names.avoid(client.handle);
  const inputs = new Inputs(loop, names);
  const usual = USUAL_CLIENT.exec(client.handle)?.[0];
  if (usual && !site.chain.includes(usual)) inputs.explain(usual, 'stands for the client that the query goes through.');
  const { builder } = calls;
  const query =
    builder && !builder.takesSql.test(site.call) ? new BuilderQuery(builder, loop, client, inputs) : undefined;
  return { loop, calls, client, inputs, query, inResolver };
}
