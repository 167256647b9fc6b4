import { describeOrigin, formatCount, terminalSafe } from '#core/index.js';
import { loadConfig } from '#instrumentation/support/load-config.js';
import { engineFor, explain } from '../../explain/explain.js';
import { findStatement, type NamedStatement } from '../../explain/find-statement.js';
import { loadCapture } from '../../explain/load-capture.js';
import { type Capture, type RunnableStatement, type Syntax, toRunnable } from '../../explain/runnable-statement.js';
import { DEFAULT_SINCE, parseSince } from '../../query/time-window.js';
import { InputError } from '../../support/errors.js';
import type { ConfigOption } from '../config-option.js';
import { openStore, type StoreOptions } from '../store-options.js';
import { usingStore } from '../using-store.js';

interface ExplainOptions extends ConfigOption, StoreOptions {
  readonly database: string;
  readonly analyze?: boolean;
  readonly param?: readonly string[];
  readonly timeout: number;
  readonly since?: string;
}

export async function explainFinding(id: string, options: ExplainOptions): Promise<void> {
  const windows = (options.since ? [options.since] : [DEFAULT_SINCE, 'all']).map((since) => parseSince(since));
  const config = loadConfig(options.config);
  const { named, capture } = await usingStore(openStore(options), async (store) => {
    const found = await findStatement(store, id, windows, config);
    return { named: found, capture: await loadCapture(store, found) };
  });
  const { database, analyze = false, timeout } = options;
  const engine = engineFor(named.system, database);
  const statement = statementOf(named, capture, engine.syntax, options.param);

  const write = (text: string): void => void process.stdout.write(text);
  const origin = named.origin ? `\n  ${terminalSafe(describeOrigin(named.origin))}` : '';
  write(`${terminalSafe(named.title)}${origin}\n\n`);
  await explain(engine, { statement, database, analyze, timeoutMs: timeout * 1000 }, write);
}

function statementOf(
  named: NamedStatement,
  capture: Capture | undefined,
  syntax: Syntax,
  given?: readonly string[],
): RunnableStatement {
  const masked = toRunnable({ sql: named.statement, bound: [] }, syntax);
  if (!given) {
    const captured = capture && toRunnable(capture, syntax);
    return captured?.values ? captured : masked;
  }
  if (given.length !== masked.parameters) {
    throw new InputError(
      `The statement takes ${formatCount(masked.parameters, 'value')}, and --param gave ${given.length}: ${masked.sql}`,
    );
  }
  return { ...masked, values: given };
}
