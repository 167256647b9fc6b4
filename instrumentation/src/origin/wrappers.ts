// A wrapper is a function of the app that sends whatever query it is given, such as `runQuery(sql, values)`. All
// queries would share its line, so its caller is the origin. Only the source decides what is a wrapper, and so every
// process agrees, whatever it has run before.
import { matchesPattern } from '#core/support/patterns.js';
import { currentOptions } from '../support/options.js';
import { isCompilerHelper } from './compiled-async.js';
import type { CodeFrame } from './frames.js';
import { readSource } from './source/source-text.js';

/** Something that a function was given by its caller. */
export interface Given {
  readonly name: string;
  /** The position of the value among the function's parameters, or -1 if it has none of its own. */
  readonly index: number;
  readonly functionName: string | undefined;
  /** The offsets between which the function stands in its file. */
  readonly start: number;
  readonly end: number;
}

/** What one call passes on from the functions around it. It is plain data, which can pass between threads. */
export interface Forwarding {
  readonly offset: number;
  readonly callee: string | undefined;
  /** This is set if the caller chose the query: its SQL, its builder, its table, or all arguments of the call. */
  readonly query: Given | undefined;
  /** For each argument, the parameter that it is. */
  readonly passed: readonly (Given | null)[];
  /** The call is of a callback that the function was given. */
  readonly runsCallback: boolean;
  /** The call is in a callback that runs once for each call of the function around it, and after that has returned. */
  readonly isDeferred?: boolean;
}

/** The parser lies in a later layer, which sets this. Inside `attempt`, it may throw `NOT_YET`. */
export const wrapperSource = { read: (_frame: CodeFrame): Forwarding | undefined => undefined };

/** The names of parameters that hold SQL, whichever function they are passed to. */
export const SQL_NAME = /^_?(sql|sql(Text|String|Query|Statement)|rawSql|query(Text|String|Str)|statement|strings)$/;

/** Matches a call whose first argument is written out: `query('SELECT …')`, with no part left to a variable. */
const WRITES_QUERY = /^(?:await\s+)?[\w$.]+\s*(?:<[^()]*>)?\(\s*(?:'[^']*'|"[^"]*"|`(?:[^`$]|\$\d)*`)\s*[,)]/;
/**
 * Matches a template that starts a statement, tagged or not. It is the function's own unless it leaves the table to a
 * variable.
 */
const OWN_TEMPLATE =
  /^(?:await\s+)?[\w$.]*(?:<[^()`]*>)?(?:\(\s*[\w$.]*)?`\s*(?:select|insert|update|delete|with)\b[^`]*/i;
const OPEN_TABLE = /\b(from|into|update)\s+["\\]?(\$\{|$)/i;
const MAX_QUERY_LENGTH = 4000;
/**
 * Matches a finder or a write of an ORM, and the model before it: `prisma.user.findMany({`, `User.create(`,
 * `this.users.save(`.
 */
const ORM_METHOD = /^(find|count|create|update|upsert|delete|destroy|save|insert|aggregate|groupBy)\w*\((?!\.\.\.)/;
const NAMED_MODEL = /(?<![\w$.)\]])(?:[A-Z]\w*|[\w$]+(?:\.[\w$]+)+)\.$/;
const MAY_BE_GIVEN = /model|entity|table|delegate|constructor|\.(repo|repository|em|manager|db|dataSource)\.$/i;
const MAX_MODEL_LENGTH = 100;

const originWrappers = new WeakMap<CodeFrame, boolean>();

/** Whether the frame would be of no use as an origin. */
export function isWrapper(frame: CodeFrame): boolean {
  let verdict = originWrappers.get(frame);
  if (verdict === undefined) {
    verdict = frame.role === 'app' && (isNamed(frame) || forwardingOf(frame)?.query !== undefined);
    originWrappers.set(frame, verdict);
  }
  return verdict;
}

/** The first of the app's frames that chose its own query. Undefined if the stack ends before there is one. */
export function pastWrappers(frames: readonly CodeFrame[]): CodeFrame | undefined {
  const [first, ...callers] = frames;
  if (!first || !isWrapper(first)) return first;
  let wrapper = first;
  let given = forwardingOf(first)?.query;
  for (const frame of callers) {
    if (isCompilerHelper(frame.origin.function)) continue;
    const forwarding = forwardingOf(frame);
    if (forwarding?.runsCallback || (forwarding && given && isInside(frame, forwarding, wrapper, given))) continue;
    given = forwarding && (forwarding.query ?? passedOn(forwarding, given));
    if (!given && !isNamed(frame)) return frame;
    wrapper = frame;
  }
  return undefined;
}

/**
 * Whether the frame lies inside the wrapper's function. A wrapper may send the query from a callback, and then has a
 * second frame further out.
 */
function isInside(frame: CodeFrame, { offset }: Forwarding, wrapper: CodeFrame, { start, end }: Given): boolean {
  return frame.position.file === wrapper.position.file && start <= offset && offset < end;
}

/**
 * The parameter that a frame passes on to the wrapper below it. A stack lacks the functions that have returned, so the
 * names must show that the frame calls this very wrapper.
 */
function passedOn({ passed, callee }: Forwarding, inner: Given | undefined): Given | undefined {
  const given = inner && passed[inner.index];
  const callsIt = callee !== undefined && callee === inner?.functionName;
  return given && (callsIt || given.name === inner.name) ? given : undefined;
}

/** The usual call has its SQL or its model written out, and is passed without loading the parser. */
function forwardingOf(frame: CodeFrame): Forwarding | undefined {
  const source = readSource(frame.position.file);
  const offset = source?.offsetOf(frame.position);
  return source && offset !== undefined && !isPlainCall(source.text, offset) ? wrapperSource.read(frame) : undefined;
}

function isPlainCall(text: string, offset: number): boolean {
  const call = text.slice(offset, offset + MAX_QUERY_LENGTH);
  if (WRITES_QUERY.test(call)) return true;
  const [template] = OWN_TEMPLATE.exec(call) ?? [];
  if (template) return !OPEN_TABLE.test(template);
  const [model] = NAMED_MODEL.exec(text.slice(Math.max(offset - MAX_MODEL_LENGTH, 0), offset)) ?? [];
  return model !== undefined && ORM_METHOD.test(call) && !MAY_BE_GIVEN.test(model);
}

/** Whether the user's `wrappers` name the frame's file, its function, or both as `file:function`. */
function isNamed({ origin: { file, function: name } }: CodeFrame): boolean {
  return currentOptions().wrappers.some((written) => {
    const pattern = written.replaceAll('\\', '/').replace(/^\.\/|\/$/g, '');
    const names = name ? [file, name, `${file}:${name}`] : [file];
    return file.startsWith(`${pattern}/`) || names.some((each) => matchesPattern(pattern, each));
  });
}
