// What the counted requests of an endpoint have shown so far: its statements, their peaks, and their lines.
import { analyzeSql, MAX_TEXT_LENGTH } from '#core/sql/analyze-sql.js';
import type { Dialect, Statement } from '#core/sql/statement.js';
import { analyzeWithTemplates } from '#core/sql/templates.js';
import { ownCopy } from '#core/support/own-copy.js';
import { Located } from '../../origin/locate.js';
import { OriginStack } from '../../origin/origin-stack.js';
import { OrmCall } from '../../origin/orm-call.js';
import { framesSeenAt, type QuerySite, unknownSite } from '../../origin/query-site.js';
import { type RequestContext, SCRIPT } from '../../requests/request-context.js';
import { LARGE_ROWS, SHORT_RUNS } from './limits.js';
import { Peak } from './peak.js';

/** Past this size, all is forgotten and learnt anew. */
const MAX_BYTES = 8e6;
const BYTES_PER_ENTRY = 500;
/** Of SQL that is too long to read for every query, this much tells its statement from others. */
const START_LENGTH = 200;
const KEPT_FRAMES = 8;

/** An endpoint's first requests take stacks, and then one in so many, at most one a second, to notice a second line. */
const FIRST_REQUESTS = 10;
const ONE_IN = 100;
const APART_MS = 1000;

/** One statement of an endpoint. */
export class KnownStatement {
  readonly runs = new Peak(SHORT_RUNS);
  /** How often it has run with the same values. */
  readonly sameRuns = new Peak();
  readonly ms = new Peak();
  readonly rows = new Peak([LARGE_ROWS]);
  readonly bytes = new Peak();
  /** How many calls of a library have been made at once after it. */
  readonly calls = new Peak(SHORT_RUNS);
  /** The names of the calls that have come first after it. */
  readonly nextCalls = new Set<string | null>();
  /** The steps from this statement to the next. */
  readonly steps = new Map<KnownStatement, Step>();
  /** The step that was taken last, which saves looking the next one up. */
  latest: Step | undefined;

  /** `index` numbers the statements of an endpoint. */
  constructor(readonly index: number) {}

  noteCall(name: string | null): void {
    grow(0);
    this.nextCalls.add(name);
  }
}

/** A statement that follows a certain other one in an endpoint's requests. That nearly always tells its line. */
export class Step {
  /** The place that all stacks of this step have shown. It is undefined before the first, and once two have differed. */
  located: Located | undefined;
  /** How often it has been taken without a known place. */
  misses = 0;
  private isAmbiguous = false;

  constructor(
    readonly known: KnownStatement,
    public sql: string,
    public statement: Statement,
  ) {}

  /** Notes the place that a stack has shown. */
  learn(site: QuerySite, { orm }: Located): void {
    const known = this.located?.site.stack;
    if (this.isAmbiguous || known?.text === site.stack.text) return;
    this.isAmbiguous = known !== undefined && known.line !== site.stack.line;
    // The same line has other callers, so none of them is certain.
    const stack = known?.origin ? OriginStack.EMPTY.calledFrom(known.origin) : site.stack;
    const near = known ? [] : framesSeenAt(site).slice(0, KEPT_FRAMES);
    const { inApp, framework } = site;
    const kept = {
      ...unknownSite(SCRIPT, site.resolver),
      stack,
      inApp,
      framework,
      near: near.map(({ frame }) => frame),
    };
    this.located = this.isAmbiguous ? undefined : new Located(kept, orm ? new OrmCall(orm, kept) : undefined);
  }

  /** The known place, for a query of this request. */
  placeIn(request: RequestContext, isInResolver: boolean): Located | undefined {
    const { located } = this;
    if (!located) return undefined;
    const site = { ...located.site, request, resolver: isInResolver || located.site.resolver };
    return new Located(site, located.orm ? new OrmCall(located.orm, site) : undefined);
  }
}

const all = { endpoints: new Map<string, EndpointMemory>(), bytes: 0 };

function grow(bytes: number): void {
  all.bytes += BYTES_PER_ENTRY + bytes;
  if (all.bytes <= MAX_BYTES) return;
  all.endpoints = new Map();
  all.bytes = 0;
}

export class EndpointMemory {
  /** Stands for the statement before a request's first. */
  readonly start = new KnownStatement(0);
  private readonly statements = new Map<string, KnownStatement>();
  /** How many of the next requests are to take stacks. */
  private owed = FIRST_REQUESTS;
  private requests = 0;
  private dueMs = 0;

  static of(key: string): EndpointMemory {
    let memory = all.endpoints.get(key);
    if (!memory) {
      grow(key.length);
      memory = new EndpointMemory();
      all.endpoints.set(ownCopy(key), memory);
    }
    return memory;
  }

  /** Counts a request, and says whether it is one of those that take stacks. */
  isDue(nowMs: number): boolean {
    if (this.owed === 0 && (++this.requests % ONE_IN !== 0 || nowMs < this.dueMs)) return false;
    if (this.owed > 0) this.owed--;
    this.dueMs = nowMs + APART_MS;
    return true;
  }

  /** Stands for the statement before the first of a GraphQL field, or of a call within the request. */
  startOf(part: string): KnownStatement {
    return this.statementOf(part);
  }

  askForStacks(): void {
    this.owed = FIRST_REQUESTS;
  }

  /**
   * The step from `before` to this SQL. Text that has been seen before, apart from its literals, is not lexed. Each
   * `part` of a request, such as a GraphQL field, has statements of its own.
   */
  stepTo(before: KnownStatement, sql: string, dialect: Dialect, part: string): Step {
    if (before.latest?.sql === sql) return before.latest;
    const isLong = sql.length > MAX_TEXT_LENGTH;
    const statement = isLong
      ? analyzeSql(ownCopy(sql.slice(0, START_LENGTH)), dialect)
      : analyzeWithTemplates(sql, dialect);
    const isAsLast = before.latest?.statement.structure === statement.structure;
    const known = isAsLast && before.latest ? before.latest.known : this.statementOf(`${part} ${statement.structure}`);
    let step = before.steps.get(known);
    if (!step) {
      grow(statement.text.length * 3);
      step = new Step(known, '', statement);
      before.steps.set(known, step);
    }
    step.sql = isLong ? statement.text : sql;
    step.statement = statement;
    before.latest = step;
    return step;
  }

  private statementOf(structure: string): KnownStatement {
    let known = this.statements.get(structure);
    if (!known) {
      grow(0);
      known = new KnownStatement(this.statements.size + 1);
      this.statements.set(structure, known);
    }
    return known;
  }
}
