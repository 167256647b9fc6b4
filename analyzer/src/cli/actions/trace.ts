import { useColor } from '#core/index.js';
import { loadConfig } from '#instrumentation/support/load-config.js';
import { sourceReader } from '#instrumentation/support/source-lines.js';
import { findTrace } from '../../query/trace-ids.js';
import { jaegerLink, jaegerUrlFromEnv, withJaegerLinks } from '../../report/jaeger-links.js';
import { renderTraceText } from '../../report/waterfall/waterfall-text.js';
import { InputError } from '../../support/errors.js';
import type { ConfigOption } from '../config-option.js';
import { openStore, type StoreOptions } from '../store-options.js';
import { usingStore } from '../using-store.js';

export async function trace(written: string, options: StoreOptions & ConfigOption): Promise<void> {
  const id = written.trim();
  if (!/^[\da-f]{1,32}$/i.test(id)) {
    throw new InputError(
      `"${id}" is not a trace id, which has 32 hexadecimal digits. A report gives one with each finding.`,
    );
  }
  const jaegerUrl = jaegerUrlFromEnv();
  const config = loadConfig(options.config);
  await usingStore(openStore(options, 'read'), async (store) => {
    const found = await findTrace(store, id, config);
    if (Array.isArray(found)) {
      if (found.length > 1) {
        throw new InputError(
          `Several traces start with ${id}, such as ${found[0]} and ${found[1]}. Give more of the id.`,
        );
      }
      const advice =
        id.length === 12
          ? "That looks like a finding's id. The report gives a trace's id after it."
          : 'Check --data or --clickhouse. "querytap run" keeps its traces only if it is given --data.';
      throw new InputError(`There is no trace ${id} in ${store.location}. ${advice}`);
    }
    const { stdout } = process;
    const look = { color: useColor(stdout), width: stdout.columns, readLine: sourceReader(process.cwd()) };
    stdout.write(
      renderTraceText(withJaegerLinks(found, jaegerUrl), jaegerUrl && jaegerLink(jaegerUrl, found.traceId), look),
    );
  });
}
