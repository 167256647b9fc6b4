import type { Command } from 'commander';

export interface ConfigOption {
  readonly config?: string;
}

export function addConfigOption(command: Command): Command {
  return command.option('--config <file>', 'thresholds and ignores (default: the nearest querytap.config.json)');
}
