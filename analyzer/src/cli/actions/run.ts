import { loadConfig } from '../../config/load-config.js';
import { StoreError } from '../../errors.js';
import { buildReport } from '../../judge/build-report.js';
import { childEnvironment } from '../../run/child-environment.js';
import { startReceiver } from '../../run/receiver.js';
import { runChild } from '../../run/run-child.js';
import { Spool } from '../../run/spool.js';
import { windowSince } from '../../time-window.js';
import type { ConfigOption } from '../config-option.js';
import { tell } from '../messages.js';
import { type OutputOptions, prepareOutput } from '../output.js';
import { namesStore, openStore, type StoreOptions } from '../store-options.js';
import { usingStore, usingTemporaryStore } from '../using-store.js';

type RunOptions = OutputOptions & ConfigOption & StoreOptions;

/**
 * While the command runs its spans only go to files, so that ClickHouse takes no processor time from the queries that
 * are being timed. They are judged in a store of their own, which makes the report one on this run alone.
 */
export async function run(words: readonly string[], options: RunOptions): Promise<number> {
  const config = await loadConfig(options.config);
  const output = await prepareOutput(options);
  const keep = namesStore(options);
  // A process can have only one embedded store open, so the lasting one is tried now and filled at the end.
  if (keep) await usingStore(openStore(options, 'write'), async (store) => checkWritable(store));

  const spool = new Spool();
  let childCode = 0;
  try {
    const report = await usingTemporaryStore(
      async (store) => {
        childCode = await record(words, spool, options);
        await spool.importInto(store, tell);
        return buildReport(store, { ...(await windowSince(store, 'all')), config });
      },
      [spool.folder],
    );
    const gateCode = await output.deliver(report);
    if (keep) await usingStore(openStore(options, 'write'), (store) => spool.importInto(store, () => {}));
    return childCode || gateCode;
  } finally {
    spool.delete();
  }
}

async function record(
  words: readonly string[],
  spool: Spool,
  { format = 'text', output = '-' }: OutputOptions,
): Promise<number> {
  const receiver = await startReceiver(spool, tell);
  try {
    const env = childEnvironment(process.env, { endpoint: receiver.url, spoolFolder: spool.folder }, tell);
    return await runChild(words, { env, stdoutToStderr: format !== 'text' && output === '-' });
  } finally {
    await receiver.close();
  }
}

function checkWritable({ writable, location }: { writable: boolean; location: string }): void {
  if (!writable) throw new StoreError(`Cannot keep the spans, because this user may only read ${location}.`);
}
