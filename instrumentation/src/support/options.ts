import { delimiter } from 'node:path';
import { setDebugging, warnOnce } from './warn.js';

/** Each option has an environment variable of the same meaning. An option given in code wins. */
export interface QuerytapOptions {
  /** Records nothing. `QUERYTAP_DISABLED`. Default false. */
  readonly disabled?: boolean;
  /** Lets values leave the process: in spans, their SQL and their error messages. `QUERYTAP_PARAMS`. Default false. */
  readonly params?: boolean;
  /** The folders that hold the app's code. `QUERYTAP_APP_ROOTS`. Default: all outside `node_modules`. */
  readonly appRoots?: readonly string[];
  /**
   * Functions that only pass queries on, so that their callers are the origins. Each is a file, a folder, a function's
   * name or `file:function`, in which `*` stands for any text. `QUERYTAP_WRAPPERS`. Default: only those whose source shows it.
   */
  readonly wrappers?: readonly string[];
  /** Prints a line a query to stderr. `QUERYTAP_LOG`. Default false. */
  readonly log?: boolean;
  /** Rejects the query that crosses the N+1 threshold. `QUERYTAP_STRICT`. Default false. */
  readonly strict?: boolean;
  /** Writes a CPU profile of each request into this folder. `QUERYTAP_PROFILE_DIR`. Default none. */
  readonly profileDir?: string;
  /**
   * The share of requests, from 0 to 1, in which to watch which columns the app reads. `QUERYTAP_WATCH_READS`.
   * Default: none, though profiles and assertions watch. With 0, profiles do not.
   */
  readonly watchReads?: number;
  /**
   * About how many requests a second the process records in full. The others are counted, and recorded only if a count
   * trips. `QUERYTAP_BUDGET`. Default: all are recorded.
   */
  readonly budget?: number;
  /** Checks each statement's plan for missing indexes, on the app's own database. `QUERYTAP_INDEXES`. Default false. */
  readonly indexes?: boolean;
  /** Prints each patch as it is applied or passed over, and the stack of any fault of ours. `QUERYTAP_DEBUG`. Default false. */
  readonly debug?: boolean;
  /** The names of patches to leave out, such as `promise-all`. `QUERYTAP_SKIP_PATCHES`. Default none. */
  readonly skipPatches?: readonly string[];
}

export interface ResolvedOptions extends Required<Omit<QuerytapOptions, 'profileDir' | 'watchReads' | 'budget'>> {
  readonly budget: number | undefined;
  readonly watchReads: number | undefined;
  readonly profileDir: string | undefined;
}

export function resolveOptions(options: QuerytapOptions = {}): ResolvedOptions {
  return {
    disabled: options.disabled ?? readSwitch('QUERYTAP_DISABLED'),
    params: options.params ?? readSwitch('QUERYTAP_PARAMS'),
    appRoots: options.appRoots ?? readList('QUERYTAP_APP_ROOTS'),
    wrappers: readCommaList(options.wrappers ?? process.env.QUERYTAP_WRAPPERS),
    log: options.log ?? readSwitch('QUERYTAP_LOG'),
    strict: options.strict ?? readSwitch('QUERYTAP_STRICT'),
    profileDir: options.profileDir ?? (process.env.QUERYTAP_PROFILE_DIR?.trim() || undefined),
    watchReads: readShare('QUERYTAP_WATCH_READS', options.watchReads),
    budget: readBudget(options.budget),
    indexes: options.indexes ?? readSwitch('QUERYTAP_INDEXES'),
    debug: options.debug ?? readSwitch('QUERYTAP_DEBUG'),
    skipPatches: readNames(options.skipPatches ?? process.env.QUERYTAP_SKIP_PATCHES),
  };
}

let current: ResolvedOptions | undefined;

/** The options of the instrumentation that was enabled last, or else those of the environment. */
export function currentOptions(): ResolvedOptions {
  return current ?? setCurrentOptions(resolveOptions());
}

export function setCurrentOptions(options: ResolvedOptions): ResolvedOptions {
  current = options;
  setDebugging(options.debug);
  return options;
}

function readSwitch(name: string): boolean {
  const value = process.env[name]?.trim() ?? '';
  if (/^(1|true|yes|on)$/i.test(value)) return true;
  if (!/^(0|false|no|off|)$/i.test(value))
    warnOnce(name, `${name} is "${value}", which counts as off. Set it to 1 or 0.`);
  return false;
}

function readShare(name: string, given: number | undefined): number | undefined {
  const value = String(given ?? process.env[name] ?? '').trim();
  if (value === '') return undefined;
  const switched = /^(true|yes|on)$/i.test(value) ? 1 : /^(false|no|off)$/i.test(value) ? 0 : undefined;
  const share = switched ?? (value.endsWith('%') ? Number(value.slice(0, -1)) / 100 : Number(value));
  if (share >= 0 && share <= 1) return share;
  warnOnce(name, `${name} is "${value}", which counts as unset. Give a share of requests from 0 to 1, such as 0.01.`);
  return undefined;
}

function readBudget(given: number | undefined): number | undefined {
  const name = 'QUERYTAP_BUDGET';
  const value = String(given ?? process.env[name] ?? '').trim();
  if (value === '') return undefined;
  const budget = Number(value);
  if (budget === 0)
    warnOnce(name, `${name} is 0, so only requests that trip are recorded, and no totals are estimated.`);
  if (budget >= 0 && Number.isFinite(budget)) return budget;
  warnOnce(name, `${name} is "${value}", which counts as unset. Give a number of requests a second, such as 5.`);
  return undefined;
}

function readList(name: string): string[] {
  const items = (process.env[name] ?? '').split(',').flatMap((part) => part.split(delimiter));
  return items.map((item) => item.trim()).filter(Boolean);
}

/** Takes a list or one string with commas. A colon parts nothing here, since it stands inside the items. */
function readCommaList(given: readonly string[] | string = ''): string[] {
  return String(given)
    .split(',')
    .flatMap((item) => item.trim() || []);
}

/** Takes a list or one string, with commas or spaces between the names, in any case. */
function readNames(given: readonly string[] | string = ''): string[] {
  return (
    String(given)
      .toLowerCase()
      .match(/[^\s,"']+/g) ?? []
  );
}
