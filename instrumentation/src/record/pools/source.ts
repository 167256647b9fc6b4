// What the app's source says about a pool that it makes, a connection that it takes, and a call in a transaction. Each
// place is read once, and only after the running program has given a reason to.
import { formatPlace } from '#core/model/origin.js';
import { BoundedCache } from '#core/support/bounded-cache.js';
import { getOrInsert } from '#core/support/collections.js';
import {
  ancestorsAt,
  calledName,
  childrenOf,
  isCall,
  isFunction,
  isMember,
  type Syntax,
} from '../../loops/syntax/syntax.js';
import { sourceOf, treeAt } from '../../loops/syntax/trees.js';
import type { CodeFrame } from '../../origin/frames.js';
import { OriginStack } from '../../origin/origin-stack.js';
import type { QuerySite } from '../../origin/query-site.js';
import { readsInBackground } from '../../origin/source/background.js';

/** What becomes of a new pool: it is `dropped` when its function returns, or `stored` for later use. */
export type Lifetime = 'dropped' | 'stored' | 'unknown';

/** A node, and then the nodes around it. */
type Path = readonly Syntax[];

/** A longer file is not parsed, since the event loop waits meanwhile. */
const MAX_FILE_LENGTH = 200_000;
const MAX_STEPS = 8;
/** These nodes have the value of the one inside them, or hold it. */
const PASSES_ON =
  /^(AwaitExpression|TS(As|NonNull|Satisfies)Expression|ParenthesizedExpression|ObjectProperty|ObjectExpression)$/;
/** These methods give the pool again, or something that keeps it in use. */
const LEADS_TO_POOL = /^(initialize|promise|\$extends|connect|getConnection|reserve|withSchema|withPlugin)$/;
const MAKES_POOL = /^(create(Pool|Connection)|postgres|knex|drizzle|pgp|init(ialize)?|default)$/i;
const TAKES_CONNECTION = /^(connect|(get|acquire)Connection|reserve|transaction)$/;
const AWAITS_ALL = /^all(Settled)?$/;
const BUILDS_ON_POOL = /^(drizzle|knex)$/i;

const answers = new BoundedCache<string, boolean | Lifetime>(2000);

/** The app's frames of a site from the innermost on, as far as no dependency stands between them. */
export function appFramesOf(given: QuerySite | undefined): CodeFrame[] {
  const site = given?.isGlimpse ? given.reread?.() : given;
  return appFrames(site?.deepStack?.frames.map(({ frame }) => frame) ?? site?.near ?? []);
}

export function appFrames(frames: readonly { readonly role: string }[]): CodeFrame[] {
  const from = frames.findIndex(({ role }) => role === 'app');
  const to = frames.findIndex(({ role }, at) => at > from && role !== 'app' && role !== 'runtime');
  const run = from < 0 ? [] : frames.slice(from, to < 0 ? undefined : to);
  return run.filter((frame): frame is CodeFrame => frame.role === 'app');
}

/** Whether the function that sent a transaction's latest statement, or that is its callback, goes on to await this call. */
export function isAwaitedAfter(call: QuerySite | undefined, statement: QuerySite | undefined): boolean {
  const [frames, [before]] = [appFramesOf(call), appFramesOf(statement)];
  // In production, that is not worth the time that parsing takes from the app.
  if (!before || readsInBackground()) return false;
  const read = (): boolean => {
    const earlier = callAt(before);
    for (const frame of frames) {
      const path = callAt(frame);
      if (!path || !earlier?.[0] || !isAwaited(path)) return false;
      if (frame.position.file !== before.position.file) continue;
      const [inner, outer] = [path.find(isFunction), earlier.find(isFunction)];
      const isCallback = earlier[0].arguments?.some(({ start }) => start === inner?.start);
      if (isCallback || (inner?.start === outer?.start && (path[0]?.start ?? 0) > earlier[0].start)) return true;
    }
    return false;
  };
  return getOrInsert(answers, `awaited ${idsOf([before, ...frames])}`, read) === true;
}

/** The site without the helpers that only take a connection and return it. */
export function siteOfBorrower(site: QuerySite): QuerySite {
  const frames = framesFromOrigin(site);
  const lends = (frame: CodeFrame): boolean =>
    getOrInsert(answers, `lends ${frame.id}`, () => isReturned(callAt(frame) ?? [], MAX_STEPS)) === true;
  const [first] = frames;
  if (!first || !getOrInsert(answers, `takes ${first.id}`, () => givesConnection(callAt(first)?.[0]))) return site;
  const borrower = frames.findIndex((frame) => !lends(frame));
  return startingAt(site, frames, borrower);
}

/** The site without the helpers that it shares with `other`, as when both have called `inTransaction`. */
export function siteApartFrom(site: QuerySite, other: QuerySite | undefined): QuerySite {
  const [frames, others] = [framesFromOrigin(site), other ? framesFromOrigin(other) : []];
  const apart = frames.findIndex(({ id }, at) => id !== others[at]?.id);
  return startingAt(site, frames, apart);
}

/** A call with a callback gives its connection to that, and its own result is something else. */
function givesConnection(call: Syntax | undefined): boolean {
  const hasOnlyOptions = call?.arguments?.every(({ type }) => type === 'ObjectExpression');
  return call !== undefined && hasOnlyOptions === true && TAKES_CONNECTION.test(calledName(call)?.name ?? '');
}

function framesFromOrigin(site: QuerySite): CodeFrame[] {
  const frames = appFramesOf(site);
  const from = frames.findIndex(({ origin }) => formatPlace(origin) === site.stack.line);
  return from < 0 ? [] : frames.slice(from);
}

function startingAt(site: QuerySite, frames: readonly CodeFrame[], from: number): QuerySite {
  if (from <= 0) return site;
  const stack = frames.slice(from).reduce((inner, { origin }) => inner.calledFrom(origin), OriginStack.EMPTY);
  return { ...site, stack };
}

/** What becomes of a new pool. `frames` begin at the line that makes the pool. */
export function lifetimeOf(frames: readonly CodeFrame[]): Lifetime {
  const read = (): Lifetime => {
    const lifetime = lifetimeOfResult(frames, MAX_STEPS);
    // The app may import a library under any name.
    return lifetime === 'stored' || isMaker(frames[0]) ? lifetime : 'unknown';
  };
  return getOrInsert(answers, `lifetime ${idsOf(frames)}`, read) as Lifetime;
}

/** Whether the frames run once for each time that a module is loaded: one is at its top level, and none is in a loop. */
export function runsOnLoad(frames: readonly CodeFrame[]): boolean {
  const read = (): boolean => {
    const paths = frames.map(callAt);
    const isInLoop = paths.some((path) => path?.some(({ type }) => /^(For|While|DoWhile)/.test(type)));
    return (
      !isInLoop && paths.some((path) => path?.some((node) => isFunction(node) || /^Class/.test(node.type)) === false)
    );
  };
  return getOrInsert(answers, `load ${idsOf(frames)}`, read) === true;
}

/**
 * Whether the frame's call makes a pool. A library may make its pool only at the first query, whose result says nothing
 * of the pool.
 */
function isMaker(frame: CodeFrame | undefined): boolean {
  const [call] = (frame && callAt(frame)) ?? [];
  return call !== undefined && (call.type === 'NewExpression' || MAKES_POOL.test(calledName(call)?.name ?? ''));
}

function idsOf(frames: readonly CodeFrame[]): string {
  return frames.map(({ id }) => id).join();
}

/** The call at a frame's position. V8 places a frame that is waiting at its `await`. */
function callAt({ position }: CodeFrame): Path | undefined {
  const { file } = position;
  const source = sourceOf(file);
  if (!source || source === 'too-large' || source.text.length > MAX_FILE_LENGTH) return undefined;
  const offset = source.offsetOf(position);
  if (offset === undefined) return undefined;
  const tree = treeAt(source, file, offset);
  const path = tree && tree !== 'too-large' ? ancestorsAt(tree, offset) : [];
  if (path[0]?.type === 'AwaitExpression' && path[0].argument) return [path[0].argument, ...path];
  const at = path.findIndex((node) => isCall(node) || /^(New|TaggedTemplate)Expression$/.test(node.type));
  return at < 0 ? undefined : path.slice(at);
}

function isAwaited([node, parent, ...rest]: Path): boolean {
  if (!node || !parent) return false;
  if (/^(AwaitExpression|ReturnStatement)$/.test(parent.type) || (isFunction(parent) && parent.body === node))
    return true;
  const isGathered = isCall(parent) && AWAITS_ALL.test(calledName(parent)?.name ?? '');
  const isListed = parent.type === 'ArrayExpression' && isCall(rest[0]);
  return (parent.object === node || parent.callee === node || isGathered || isListed) && isAwaited([parent, ...rest]);
}

/** Whether the function around a node returns its value, at once or from a variable. */
function isReturned([node, ...around]: Path, steps: number): boolean {
  const [parent] = around;
  if (!node || !parent || steps === 0) return false;
  if (PASSES_ON.test(parent.type)) return isReturned(around, steps);
  if (parent.type === 'ReturnStatement' || (isFunction(parent) && parent.body === node)) return true;
  const scope = around.find(isFunction);
  if (!scope || parent.type !== 'VariableDeclarator' || parent.id?.type !== 'Identifier') return false;
  return pathsTo(parent.id.name, [scope]).some(
    (use) => use[0]?.start !== parent.id?.start && use.find(isFunction) === scope && isReturned(use, steps - 1),
  );
}

function lifetimeOfResult([frame, ...callers]: readonly CodeFrame[], steps: number): Lifetime {
  const path = frame && callAt(frame);
  if (!path?.[0]) return 'unknown';
  const [call] = path;
  // `source.initialize()` makes the pool of an object that was made before.
  const owner = calledName(call)?.name === 'initialize' ? call.callee?.object : undefined;
  if (owner?.type !== 'Identifier')
    return owner && owner.type !== 'NewExpression' ? 'unknown' : lifetimeOfValue(path, callers, steps);
  const scope = path.find(isFunction);
  const declared = scope && pathsTo(owner.name, [scope]).find(([id, parent]) => parent?.id === id);
  const made = declared?.[1]?.init;
  return declared && made?.type === 'NewExpression'
    ? lifetimeOfValue([made, ...declared.slice(1)], callers, steps)
    : 'unknown';
}

function lifetimeOfValue([node, ...around]: Path, callers: readonly CodeFrame[], steps: number): Lifetime {
  const [parent, grandparent] = around;
  if (!node || !parent || steps === 0) return 'unknown';
  const { type } = parent;
  if (PASSES_ON.test(type)) return lifetimeOfValue(around, callers, steps);
  if (type === 'LogicalExpression' && parent.right === node) return lifetimeOfValue(around, callers, steps);
  if (type === 'ExpressionStatement' || type === 'TaggedTemplateExpression' || parent.callee === node) return 'dropped';
  if (type === 'ReturnStatement' || isFunction(parent)) return lifetimeOfResult(callers, steps - 1);
  if (type === 'AssignmentExpression') return lifetimeOfAssigned(around, callers, steps - 1);
  if (isMember(parent)) {
    const leadsOn = LEADS_TO_POOL.test(parent.property?.name ?? '') && isCall(grandparent);
    return leadsOn ? lifetimeOfValue(around.slice(1), callers, steps - 1) : 'dropped';
  }
  if (type === 'NewExpression' || isCall(parent)) {
    const name = calledName(parent)?.name ?? '';
    if (type === 'NewExpression' || BUILDS_ON_POOL.test(name)) return lifetimeOfValue(around, callers, steps - 1);
    // Objection takes the pool as an argument: `Model.query(db)`.
    if (name === 'query') return 'dropped';
    return /^(set|push|add)$/.test(name) ? 'stored' : 'unknown';
  }
  if (type !== 'VariableDeclarator' || parent.id?.type !== 'Identifier') return 'unknown';
  const scope = around.find(isFunction);
  if (!scope) return 'stored';
  return lifetimeOfVariable(parent.id, scope, callers, steps - 1);
}

/** Follows the mentions of a variable that come after `id`, in one function. */
function lifetimeOfVariable(id: Syntax, scope: Syntax, callers: readonly CodeFrame[], steps: number): Lifetime {
  const lifetimes = pathsTo(id.name, [scope])
    // A closure may outlive the function, wherever it stands.
    .filter((use) => (use[0]?.start ?? 0) > id.start || use.find(isFunction) !== scope)
    .map((use) => (use.find(isFunction) === scope ? lifetimeOfValue(use, callers, steps) : 'unknown'));
  return lifetimes.includes('stored') ? 'stored' : lifetimes.includes('unknown') ? 'unknown' : 'dropped';
}

function lifetimeOfAssigned([assignment, ...around]: Path, callers: readonly CodeFrame[], steps: number): Lifetime {
  const target = assignment?.left;
  if (!target || assignment.operator !== '=' || target.computed) return 'stored';
  const scope = around.find(isFunction);
  if (!scope) return 'unknown';
  // The variable may be an outer one, so that it is not known to be dropped.
  if (target.type === 'Identifier')
    return lifetimeOfVariable(target, scope, callers, steps) === 'stored' ? 'stored' : 'unknown';
  // A field that a constructor sets lives as long as the new object.
  const isField = target.object?.type === 'ThisExpression' && scope.key?.name === 'constructor';
  return isField && onlySetsFields(scope) && isMaker(callers[0]) ? lifetimeOfResult(callers, steps) : 'unknown';
}

/** False if the code does anything else with `this`, such as keep it as a singleton. */
function onlySetsFields(node: Syntax): boolean {
  if (node.type === 'ThisExpression' || node.type === 'Super') return false;
  const setsField = node.type === 'AssignmentExpression' && node.left?.object?.type === 'ThisExpression';
  return setsField && node.right ? onlySetsFields(node.right) : childrenOf(node).every(onlySetsFields);
}

/** The paths to each mention of a variable below the first node of `path`. */
function pathsTo(name: string | undefined, path: Path): Path[] {
  const [node, parent] = path as [Syntax, Syntax | undefined];
  if (node.type !== 'Identifier') return childrenOf(node).flatMap((child) => pathsTo(name, [child, ...path]));
  const isField = (parent?.property === node || parent?.key === node) && !parent.computed;
  return node.name === name && !isField ? [path] : [];
}
