// Reads whether a call sends a query of its own, or one that the caller of its function chose.
import { type Forwarding, type Given, SQL_NAME } from '../../origin/wrappers.js';
import { NamesInScope, type Node, nameOfFunction, unwrapped } from './parameters.js';
import { ancestorsAt, calledName, calleeOf, descendantsOf, isCall, isFunction, isMember } from './syntax.js';

/** The methods of drivers and libraries that take a whole query, or the callback of a transaction, first. */
const SENDS =
  /^(query|exec(ute)?(Query)?|raw|unsafe|prepare|\$(query|execute)Raw\w*|(any|one|many|none|maybeOne)(OrNone|First)?|\$?transaction|transactional|tx|begin)$/;
/**
 * Matches the arguments of those methods in libraries where they take no SQL: `User.query(trx)`,
 * `lookup.execute(values)`.
 */
const NOT_SQL = /^_?(trx|tx|t|transaction|knex|db|param(eter)?s|values|args|input|data|opt(ion)?s|\w*[iI]ds?)$/;
/** These take SQL in SQLite's drivers, and keys or values elsewhere. */
const MAY_SEND = /^(all|get|run|each|result|stream)$/;
const MAY_BE_SQL = /^(text|query|q|stmt)$/;
/** The names of parameters that are functions which write a statement. */
const MAKES_SQL = /^(build|make|to|get)(Sql|SQL|Query|Statement)$|^(sql|query|statement)(Fn|Func|Factory|For|Of)$/;
const SQL_FIELD = /^(text|sql)$/;
const BUILDER = /^(qb|q|query|builder|queryBuilder|baseQuery|stmt|statement|[mM]odel(Class)?|delegate)$/;
const RUNS_BUILDER = /^(execute(TakeFirst\w*)?|get(Raw)?(One|Many)\w*|getCount|getResult\w*)$/;
const TABLE = /^_?(table(Name)?|[mM]odel(Name|Class)?|Entity|entity(Class|Name|Target))$/;
const OWN_TABLE = /^_?(table(Name)?|model|entity(Class|Name)?|repo(sitory)?|delegate|constructor)$/;
const BASE_CLASS = /^(Base|Abstract|Generic|Crud)|Base$|^(Model|Repo(sitory)?|D(ao|AO))$/;
const CALLBACK = /^(fn|f|func|cb|callback|work|proc|handler|op|operation|action|task|run|original\w*)$/;
const STARTS_STATEMENT = /^\s*\(?\s*(select|insert|update|delete|with|merge|call|create|alter|drop|set|truncate)\b/i;
const BEFORE_TABLE = /\b(from|into|update)\s+["`]?$/i;
/** Timers, pools and queues, which call back once and without the caller's frames. */
const DEFERS =
  /^(setImmediate|setTimeout|nextTick|queueMicrotask|connect|getConnection|acquire|add|enqueue|schedule|limit(er)?|runExclusive|p?[rR]etry|attempt)$/;
const MAX_DEPTH = 4;

/** Reads what the call at `offset` passes on. `tree` holds at least the statement at `offset`. */
export function readForwarding(tree: Node, offset: number): Forwarding {
  const ancestors = ancestorsAt(tree, offset);
  return { ...new CallSyntax(ancestors).read(offset), isDeferred: isDeferred(ancestors) };
}

/**
 * Whether a timer, a pool or a queue calls this function once. A function that names itself may start its next turn
 * from the callback, and is then the loop.
 */
function isDeferred(ancestors: readonly Node[]): boolean {
  const at = ancestors.findIndex(isFunction);
  const call = ancestors[at + 1];
  if (at < 0 || !call || !isCall(call) || !DEFERS.test(calledName(call)?.name ?? '')) return false;
  const holders = ancestors.flatMap((node, outer) => {
    const name = outer > at && isFunction(node) ? nameOfFunction(node, ancestors[outer + 1]) : undefined;
    return name ? { node, name } : [];
  });
  const namesItself = ({ node, name }: (typeof holders)[number]): boolean =>
    [...descendantsOf(node, () => true)].some((each) => each.name === name && each !== node.id && each !== node.key);
  return holders.length > 0 && !holders.some(namesItself);
}

class CallSyntax {
  private readonly variables: NamesInScope;

  constructor(private readonly ancestors: readonly Node[]) {
    this.variables = new NamesInScope(ancestors);
  }

  read(offset: number): Forwarding {
    const { ancestors, variables } = this;
    const [innermost] = ancestors;
    const nearest = ancestors.find(
      (node) => isCall(node) || isFunction(node) || node.type === 'TaggedTemplateExpression',
    );
    const call = unwrapped(innermost?.type === 'AwaitExpression' ? innermost : nearest);
    if (!call || !isCall(call)) return { offset, callee: undefined, query: undefined, passed: [], runsCallback: false };
    const links = this.withoutSetUp(this.linksOf(this.endOfChain(call)));
    const [first = call] = links.filter((link) => link.arguments?.length);
    const callback = this.callbackOf(first);
    const query = this.wholeCall(first) ?? this.sqlOf(first) ?? this.subjectOf(links) ?? callback;
    const once = (given: Given | undefined): Given | undefined =>
      given && !this.isRepeated(given) ? given : undefined;
    return {
      offset,
      callee: calledName(first)?.name,
      query: once(query),
      passed: (first.arguments ?? []).map((argument) => once(variables.parameter(argument)) ?? null),
      runsCallback: once(callback) !== undefined,
    };
  }

  /** The last call of `db.select().from(table).where(…)`, given any of the three. */
  private endOfChain(call: Node): Node {
    const at = this.ancestors.indexOf(call);
    const [member, next] = at < 0 ? [] : this.ancestors.slice(at + 1);
    return next && member?.object === call && next.callee === member ? this.endOfChain(next) : call;
  }

  /** The calls of a chain from its first on. It goes back through local variables, as in `const stmt = …; stmt.all()`. */
  private linksOf(written: Node | undefined, depth = 0): Node[] {
    const node = unwrapped(written);
    if (!node || depth > MAX_DEPTH) return [];
    // `promisify(db.all).call(db, sql)` is one call of `db.all`.
    if (isCall(node) && calledName(node)?.name === 'promisify') return [];
    if (isCall(node)) return [...this.linksOf(isMember(calleeOf(node)) ? calleeOf(node) : undefined, depth), node];
    if (isMember(node)) return this.linksOf(node.object, depth);
    if (node.type === 'LogicalExpression') return this.linksOf(node.right, depth);
    const value = this.variables.valueOf(node);
    // A connection or a model that was awaited is no part of the query that is then sent with it.
    return value?.type === 'AwaitExpression' ? [] : this.linksOf(value, depth + 1);
  }

  /**
   * Drops the calls that made a pool before a function was given its SQL, as in a factory that has
   * `const pool = createPool(url)` and returns `(sql) => pool.query(sql)`.
   */
  private withoutSetUp(links: readonly Node[]): readonly Node[] {
    const at = links.findIndex((link) => SENDS.test(calledName(link)?.name ?? '') || this.sqlOf(link));
    const [before, sender] = [links[at - 1], links[at]];
    const given = sender && this.sqlOf(sender);
    return before && given && before.end <= given.start ? links.slice(at) : links;
  }

  /**
   * Finds a call that passes all its arguments on: `original.apply(this, arguments)`, `super.save(options)`,
   * `inner(...args)(db)`.
   */
  private wholeCall(call: Node): Given | undefined {
    const { variables } = this;
    const [first, second] = call.arguments ?? [];
    const name = calledName(call)?.name;
    const curried = unwrapped(calleeOf(call));
    if (curried && isCall(curried)) return this.wholeCall(curried);
    if (first?.type === 'SpreadElement') {
      // `lookup.get(...keys)` sends a statement that was prepared elsewhere.
      return MAY_SEND.test(name ?? '') ? undefined : variables.rest(first.argument);
    }
    if (isMember(calleeOf(call)) && name === 'apply') return variables.rest(second);
    const isOverride = unwrapped(calleeOf(call)?.object)?.type === 'Super' && name === variables.own()?.functionName;
    return isOverride || (name === 'call' && first?.type === 'ThisExpression') ? variables.own() : undefined;
  }

  private sqlOf(call: Node): Given | undefined {
    const name = calledName(call)?.name ?? '';
    // What sql`SELECT …`.execute(connection) is given is the place to run it, and not the query.
    const receiver = unwrapped(calleeOf(call)?.object);
    const written = receiver && (unwrapped(this.variables.valueOf(receiver)) ?? receiver);
    if (written?.type === 'TaggedTemplateExpression') return undefined;
    const isBound = name === 'call' || name === 'apply';
    const text = unwrapped(call.arguments?.[isBound ? 1 : 0]);
    const maker = text && isCall(text) ? this.variables.parameter(calleeOf(text)) : undefined;
    if (maker && MAKES_SQL.test(maker.name)) return maker;
    const given = this.textOf(text);
    if (!given || SQL_NAME.test(given.name)) return given;
    if (MAY_SEND.test(name)) return MAY_BE_SQL.test(given.name) ? given : undefined;
    const isOfModel = /^[A-Z][a-z]/.test(calleeOf(call)?.object?.name ?? '');
    return SENDS.test(name) && !NOT_SQL.test(given.name) && !isOfModel ? given : undefined;
  }

  /** The parameter that an argument is made of, unless the argument starts a statement itself. */
  private textOf(written: Node | null | undefined, depth = 0): Given | undefined {
    const node = unwrapped(written);
    if (!node || depth > MAX_DEPTH) return undefined;
    const among = (parts: readonly (Node | null | undefined)[]): Given | undefined =>
      parts.map((part) => this.textOf(part, depth + 1)).find(Boolean);
    const named = (parts: readonly (Node | undefined)[]): Given | undefined =>
      parts
        .map((part) => among([part]))
        .find((given) => SQL_NAME.test(given?.name ?? '') || MAY_BE_SQL.test(given?.name ?? ''));
    switch (node.type) {
      case 'Identifier':
        return this.variables.parameter(node) ?? among([this.variables.valueOf(node)]);
      case 'ObjectExpression':
        return among((node.properties ?? []).map((each) => (SQL_FIELD.test(each.key?.name ?? '') ? each.value : null)));
      case 'MemberExpression':
        // `STATEMENTS[name]` lets the caller choose among them.
        if (node.computed) return among([node.property]);
        return SQL_FIELD.test(node.property?.name ?? '') ? among([node.object]) : undefined;
      case 'TemplateLiteral':
      case 'BinaryExpression':
        return STARTS_STATEMENT.test(leadingText(node))
          ? undefined
          : named(node.expressions ?? [node.left, node.right]);
      case 'ArrayExpression':
        // Prisma's extensions run the query that they were given in a batch, after one of their own.
        return node.elements?.map((each) => each && isCall(each) && this.callbackOf(each)).find(Boolean) || undefined;
      default:
        return isCall(node) ? named([calleeOf(node)?.object, node.arguments?.[0]]) : undefined;
    }
  }

  /** The builder, model or table that the function was given, or that a subclass sets. */
  private subjectOf(links: readonly Node[]): Given | undefined {
    const { variables } = this;
    const [first] = links;
    if (!first) return undefined;
    let root = calleeOf(first);
    const members: Node[] = [];
    for (; root && isMember(root); root = unwrapped(root.object)) members.push(root);
    const receiver = members.length > 0 ? variables.parameter(root) : undefined;
    const runsIt = members.length === 1 && !first.arguments?.length && RUNS_BUILDER.test(calledName(first)?.name ?? '');
    if (receiver && (BUILDER.test(receiver.name) || runsIt)) return receiver;
    if (members.length === 1 && root?.type === 'ThisExpression' && this.ancestors.some((node) => node.static))
      return this.inBaseClass();
    const tables = [
      ...members.map((member) => (member.computed ? member.property : member)),
      ...links.flatMap(({ arguments: [table] = [] }) => [table, ...tablesIn(table)]),
    ];
    return tables.map((table) => this.tableOf(unwrapped(table))).find(Boolean);
  }

  private tableOf(node: Node | undefined): Given | undefined {
    if (node?.object?.type === 'ThisExpression')
      return OWN_TABLE.test(node.property?.name ?? '') ? this.inBaseClass() : undefined;
    const given = this.variables.parameter(node);
    return given && TABLE.test(given.name) ? given : undefined;
  }

  /** The method's own place, if its class is there to be extended or constructed for each table. */
  private inBaseClass(): Given | undefined {
    const holder = this.ancestors.find(({ type }) => /^Class(Declaration|Expression)$/.test(type));
    const isBase =
      holder &&
      (holder.abstract || holder.typeParameters || BASE_CLASS.test(holder.id?.name ?? '') || isGivenTable(holder));
    return isBase ? this.variables.own() : undefined;
  }

  /**
   * Finds a call of a callback that chooses the query. `trx('users')` and `query(SQL, [id])` call a parameter too, but
   * the query is then written here.
   */
  private callbackOf(call: Node): Given | undefined {
    const given = this.variables.parameter(calleeOf(call));
    const [first] = call.arguments ?? [];
    const passesOwn = /^(args|params)$/.test(this.variables.parameter(first)?.name ?? '');
    return given && (CALLBACK.test(given.name) || passesOwn) && !first?.type.endsWith('Literal') ? given : undefined;
  }

  /**
   * Whether the function loops over the call, and so is the place to mend. A loop that is left on success only retries.
   */
  private isRepeated({ start }: Given): boolean {
    return this.ancestors.some((node, at) => {
      if (node.start <= start) return false;
      if (isFunction(node)) return /map$|each|reduce/i.test(calledName(this.ancestors[at + 1] ?? node)?.name ?? '');
      if (!/^(For|ForIn|ForOf|While|DoWhile)Statement$/.test(node.type)) return false;
      const inside = [...descendantsOf(node, (each) => !isFunction(each))];
      const has = (type: RegExp): boolean => inside.some((each) => type.test(each.type));
      return !(has(/^TryStatement$/) && has(/^(Return|Break)Statement$/));
    });
  }
}

/** Whether a class's constructor takes the name of a table. A model would not tell, as services are given theirs too. */
function isGivenTable(holder: Node): boolean {
  const members = descendantsOf(holder, (node) => !isFunction(node));
  const params = [...members].find(({ key }) => key?.name === 'constructor')?.params ?? [];
  return params.some((param) =>
    [...descendantsOf(param, () => true)].some(({ name }) => /^table(Name)?$/.test(name ?? '')),
  );
}

function leadingText(node: Node): string {
  if (node.left) return leadingText(node.left);
  const text = node.quasis?.[0]?.value.raw ?? node.value;
  return typeof text === 'string' ? text : '';
}

/** What stands for the table in `SELECT * FROM ${table}`. */
function tablesIn(node: Node | undefined): Node[] {
  return (node?.expressions ?? []).filter((_, at) => BEFORE_TABLE.test(node?.quasis?.[at]?.value.raw ?? ''));
}
