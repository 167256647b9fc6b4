import type { Command } from 'commander';
import { addConfigOption } from '../config-option.js';
import { addStoreOptions } from '../store-options.js';

export function addTraceCommand(program: Command): void {
  const command = program
    .command('trace')
    .description('show one stored trace as a waterfall, with its findings')
    .argument('<id>', "the trace's id, as a report gives it")
    .action(async (id, options) => {
      const { trace } = await import('../actions/trace.js');
      await trace(id, options);
    });
  addConfigOption(command);
  addStoreOptions(command);
}
