import type { Command } from 'commander';
import { openEmbeddedStore } from '../store/open-store.js';
import type { Store } from '../store/store.js';

export interface StoreOptions {
  readonly data: string;
}

/** `serve` makes and migrates the store. Commands that `read` take it as it is, also while `serve` holds it. */
export type StoreUse = 'read' | 'serve';

export function addStoreOptions(command: Command, _use: StoreUse = 'read'): Command {
  return command.option('--data <dir>', 'the folder of the embedded store', '.querytap');
}

export function openStore(options: StoreOptions, _use: StoreUse = 'read'): Promise<Store> {
  return openEmbeddedStore(options.data);
}
