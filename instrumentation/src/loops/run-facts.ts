import { outerConditions } from '#core/advice/sql/conditions.js';
import { mainTables } from '#core/advice/sql/select-outline.js';
import { SqlText } from '#core/advice/sql/sql-text.js';
import { areOverLists, type Repetition } from '#core/model/repetition.js';
import type { Statement } from '#core/sql/statement.js';
import { comparedColumn } from '#core/sql/value-roles.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { getOrInsert } from '#core/support/collections.js';
import type { Located } from '../origin/locate.js';
import type { OrmCall } from '../origin/orm-call.js';
import type { QuerySite } from '../origin/query-site.js';
import { PerRequest } from '../requests/per-request.js';
import type { ReadRows } from './feeders.js';
import { models } from './models.js';
import type { RepeatedRun, Sent } from './repeats.js';
import { valuesOfRun } from './run-values.js';
import { kindsOf } from './value-kinds.js';
import { type KeyPlace, WALK_BYTES, Walk } from './walk.js';

/** What is kept of one statement from one line, once it has repeated in a request. */
interface Repeated {
  /** The paths on which a run has carried the names of the model and the calls. */
  paths: (string | null)[];
  /** The observers at that time. */
  observers?: unknown;
  /** The walk is null where the statement compares no one column with its varying values. */
  walk?: Walk | null;
}

/** The most bytes that are kept for all requests together. */
const MAX_BYTES = 4 * 1024 * 1024;
const BYTES_PER_STATEMENT = 200;
const MAX_PATHS = 4;

const places = new BoundedCache<string, KeyPlace | null>(1024 * 1024, (key) => 200 + 2 * key.length);

/** Adds to each repeated run what the advice needs to know of it. A statement's first run costs nothing here. */
export class RunFacts {
  private readonly statements = new PerRequest(() => new Map<string, Repeated>(), MAX_BYTES);
  private readonly sentBy = new WeakMap<OrmCall, Set<string>>();

  /** Adds to a repeated run what its fix needs. `observers` is a new value whenever a profile has begun or ended. */
  addTo(run: RepeatedRun, { call, orm }: Located, sent: Sent, observers: unknown): RepeatedRun {
    const { site, repetition } = run;
    if (!repetition) return run;
    const { statement, params } = sent;
    const repeated = this.repeatedAt(site, statement);
    // A profile sees only its own runs, so it needs the names again.
    if (repeated.observers !== observers) [repeated.observers, repeated.paths] = [observers, []];
    const isNewPath = repeated.paths.length < MAX_PATHS && !repeated.paths.includes(repetition.path);
    if (isNewPath) repeated.paths.push(repetition.path);
    const table = isNewPath && orm && !site.framework ? firstTable(sent) : undefined;
    return {
      ...run,
      repetition: {
        ...repetition,
        sameCall: this.hasSent(call, statement),
        walks: this.walkedColumn(site, repeated, repetition, sent),
        kinds: kindsOf(statement, params),
        chain: isNewPath ? repetition.chain : undefined,
        model: orm && table ? models.namesOf(orm.name, table, orm.call) : undefined,
      },
    };
  }

  noteRows(site: QuerySite, statement: Statement, result: ReadRows): void {
    this.statements.peek(site.request)?.get(keyOf(site, statement))?.walk?.noteRows(result);
  }

  private repeatedAt(site: QuerySite, statement: Statement): Repeated {
    const all = this.statements.of(site.request);
    const key = keyOf(site, statement);
    let repeated = all.get(key);
    if (!repeated) {
      repeated = { paths: [] };
      all.set(key, repeated);
      this.statements.grow(site.request, BYTES_PER_STATEMENT);
    }
    return repeated;
  }

  /** A call with origins stands for several of the app's, which a library has merged or put in one transaction. */
  private hasSent(call: OrmCall | undefined, { structure }: Statement): boolean {
    if (!call || call.origins.length > 0) return false;
    const outermost = call.outermost();
    const sent = this.sentBy.get(outermost) ?? new Set();
    this.sentBy.set(outermost, sent);
    return sent.size === sent.add(structure).size;
  }

  private walkedColumn(site: QuerySite, repeated: Repeated, repetition: Repetition, sent: Sent): string | undefined {
    const { statement, params } = sent;
    const { varying, feeder, loops } = repetition;
    if (statement.kind !== 'read' || varying?.length === 0) return undefined;
    if (repeated.walk === undefined) {
      // Most loops go through the rows of another read, and need not be followed.
      if (feeder && feeder !== statement.fingerprint && areOverLists(loops)) return undefined;
      const place = getOrInsert(places, `${varying} ${statement.text}`, () => placeOfKeys(sent, varying) ?? null);
      repeated.walk = place ? new Walk(place) : null;
      if (place) this.statements.grow(site.request, WALK_BYTES);
    }
    const values = repeated.walk && !repeated.walk.hasEnded && valuesOfRun(statement, params);
    return values ? repeated.walk?.follow(values) : undefined;
  }
}

/** The one condition whose values differ between the runs. Where their number does too, it is the one with a list. */
function placeOfKeys({ statement, system }: Sent, varying: Repetition['varying']): KeyPlace | undefined {
  const { text, values } = statement;
  const [position, another] = varying ?? [];
  const alone = position !== undefined && another === undefined && comparedColumn(text, system, position);
  const sql = new SqlText(text, system);
  const list = outerConditions(sql).find(
    (each) => each.comparison?.listed && (varying ?? []).every((at) => each.values.includes(sql.values[at] ?? -1)),
  );
  if (!list?.comparison)
    return alone ? { column: alone, before: position, after: values.length - position - 1 } : undefined;
  const before = sql.values.indexOf(list.values[0] ?? -1);
  return { column: sql.lastName(list.comparison.column), before, after: values.length - before - list.values.length };
}

/** The table that a statement is about. In a read, a subquery in the select list may name another table first. */
function firstTable({ statement: { kind, tables, text }, system }: Sent): string | undefined {
  return (kind === 'read' && tables.length > 1 ? mainTables(new SqlText(text, system), tables) : tables)[0];
}

function keyOf({ stack }: QuerySite, { structure }: Statement): string {
  return `${structure} ${stack.origin?.line}`;
}
