import { delimiter } from 'node:path';
import { warnOnce } from './warn.js';

/** Each option has an environment variable of the same meaning. An option given in code wins. */
export interface QuerytapOptions {
  /** Records nothing. `QUERYTAP_DISABLED`. Default false. */
  readonly disabled?: boolean;
  /** Lets values leave the process: in spans, their SQL and their error messages. `QUERYTAP_PARAMS`. Default false. */
  readonly params?: boolean;
  /** The folders that hold the app's code. `QUERYTAP_APP_ROOTS`. Default: all outside `node_modules`. */
  readonly appRoots?: readonly string[];
  /** Prints a line a query to stderr. `QUERYTAP_LOG`. Default false. */
  readonly log?: boolean;
  /** Rejects the query that crosses the N+1 threshold. `QUERYTAP_STRICT`. Default false. */
  readonly strict?: boolean;
  /** Writes a CPU profile of each request into this folder. `QUERYTAP_PROFILE_DIR`. Default none. */
  readonly profileDir?: string;
}

export interface ResolvedOptions extends Required<Omit<QuerytapOptions, 'profileDir'>> {
  readonly profileDir: string | undefined;
}

export function resolveOptions(options: QuerytapOptions = {}): ResolvedOptions {
  return {
    disabled: options.disabled ?? readSwitch('QUERYTAP_DISABLED'),
    params: options.params ?? readSwitch('QUERYTAP_PARAMS'),
    appRoots: options.appRoots ?? readList('QUERYTAP_APP_ROOTS'),
    log: options.log ?? readSwitch('QUERYTAP_LOG'),
    strict: options.strict ?? readSwitch('QUERYTAP_STRICT'),
    profileDir: options.profileDir ?? (process.env.QUERYTAP_PROFILE_DIR?.trim() || undefined),
  };
}

let current: ResolvedOptions | undefined;

/** The options of the instrumentation that was enabled last, or else those of the environment. */
export function currentOptions(): ResolvedOptions {
  current ??= resolveOptions();
  return current;
}

export function setCurrentOptions(options: ResolvedOptions): void {
  current = options;
}

function readSwitch(name: string): boolean {
  const value = process.env[name]?.trim() ?? '';
  if (/^(1|true|yes|on)$/i.test(value)) return true;
  if (!/^(0|false|no|off|)$/i.test(value))
    warnOnce(name, `${name} is "${value}", which counts as off. Set it to 1 or 0.`);
  return false;
}

function readList(name: string): string[] {
  const items = (process.env[name] ?? '').split(',').flatMap((part) => part.split(delimiter));
  return items.map((item) => item.trim()).filter(Boolean);
}
