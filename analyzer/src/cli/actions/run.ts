import { noteOtherRuntime } from '#instrumentation/other-runtime.js';
import { loadConfig } from '#instrumentation/support/load-config.js';
import { insertSpans } from '../../ingest/insert-spans.js';
import { judgeSpans } from '../../query/judge-spans.js';
import type { Store } from '../../store/store.js';
import { StoreError } from '../../support/errors.js';
import { tell } from '../../support/messages.js';
import { dieBy, onStopSignal } from '../../support/signals.js';
import type { ConfigOption } from '../config-option.js';
import { type OutputOptions, prepareOutput } from '../output.js';
import { childEnvironment } from '../run/child-environment.js';
import { startReceiver } from '../run/receiver.js';
import { runChild } from '../run/run-child.js';
import { Spool } from '../run/spool.js';
import { namesStore, openStore, type StoreOptions } from '../store-options.js';
import { usingStore } from '../using-store.js';

type RunOptions = OutputOptions & ConfigOption & StoreOptions & { readonly indexes?: boolean };

/**
 * While the command runs its spans only go to files, so that judging takes no processor time from the queries that are
 * being timed. The report is on this run alone, whatever else a store holds.
 */
export async function run(words: readonly string[], options: RunOptions): Promise<number> {
  const config = loadConfig(options.config);
  const output = await prepareOutput(options, config.thresholds);
  const keep = namesStore(options);
  // The store is tried now, so that a fault in it does not show only after a long run. It is filled at the end.
  if (keep) await usingStore(openStore(options, 'write'), async (store) => checkWritable(store));

  const spool = new Spool();
  // The spool is deleted on a signal too, since it holds the user's SQL.
  const stopListening = onStopSignal((signal) => {
    spool.delete();
    dieBy(signal);
  });
  try {
    const childCode = await record(words, spool, options, config.thresholds['wide-select'].minListRows > 0);
    const { report } = await judgeSpans(spool.spans(tell), { config, comparable: output.comparable });
    const facts = { ...(options.indexes && { checkedIndexes: true }), ...(childCode !== 0 && { commandFailed: true }) };
    const gateCode = await output.deliver(spool.withLosses({ ...report, ...facts }));
    if (keep)
      await usingStore(openStore(options, 'write'), (store) =>
        insertSpans(
          store,
          spool.spans(() => {}),
        ),
      );
    const fault = spool.fault();
    if (fault) tell(fault.message);
    return childCode || gateCode || (fault?.exitCode ?? 0);
  } finally {
    stopListening();
    spool.delete();
  }
}

async function record(
  words: readonly string[],
  spool: Spool,
  { format = 'text', output = '-', indexes }: RunOptions,
  watchesSmall: boolean,
): Promise<number> {
  // A process on Deno may lack the permission to write to the spool, so the notice is written for it.
  if (/(^|[\\/])deno(\.exe)?$/.test(words[0] ?? '') && words[1] !== 'task') noteOtherRuntime(spool.folder, 'Deno');
  const receiver = await startReceiver(spool, tell);
  try {
    const inherited = {
      ...(watchesSmall && { QUERYTAP_WATCH_SMALL: '1' }),
      ...process.env,
      ...(indexes && { QUERYTAP_INDEXES: '1' }),
    };
    const env = childEnvironment(inherited, { endpoint: receiver.url, spoolFolder: spool.folder }, tell);
    return await runChild(words, { env, stdoutToStderr: format !== 'text' && output === '-' });
  } finally {
    await receiver.close();
  }
}

function checkWritable({ writable, location, spans }: Store): void {
  if (!writable) throw new StoreError(`Cannot keep the spans, because this user may only read ${location}.`);
  if (spans.readOnly)
    throw new StoreError(`Cannot keep the spans, because querytap only reads that table at ${location}.`);
}
