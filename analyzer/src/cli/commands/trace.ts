import type { Command } from 'commander';
import { addConfigOption } from '../config-option.js';
import { addStoreOptions } from '../store-options.js';

const EXAMPLES = `
The trace is looked up in the store, which \`serve\` fills, or \`run --data .querytap\`.

Example:
  $ querytap trace 8e003a90`;

export function addTraceCommand(program: Command): void {
  const command = program
    .command('trace')
    .description('show one stored trace as a waterfall, with its findings')
    .argument('<id>', "the trace's id, as a report gives it, or the start of it")
    .addHelpText('after', EXAMPLES)
    .action(async (id, options) => {
      const { trace } = await import('../actions/trace.js');
      await trace(id, options);
    });
  addConfigOption(command);
  addStoreOptions(command);
}
