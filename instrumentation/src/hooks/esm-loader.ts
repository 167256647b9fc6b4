// Runs in Node's loader thread, on the versions that have no synchronous hooks.
import type { InitializeHook, LoadHook } from 'node:module';
import type { BindingSite } from '../patching/binding.js';
import type { Target } from '../patching/library.js';
import { bindingsIn, withBindings } from './binding-source.js';
import { editModule, type Prepare } from './esm-source.js';

export interface LoaderData {
  readonly targets: readonly Target[];
  readonly bindings: readonly BindingSite[];
}

const given: LoaderData = { targets: [], bindings: [] };
const prepare: Prepare = (file, source) => withBindings(bindingsIn(given.bindings, file), source);

export const initialize: InitializeHook<LoaderData> = (data) => {
  Object.assign(given, data);
};

export const load: LoadHook = async (url, context, nextLoad) =>
  editModule(given.targets, prepare, url, await nextLoad(url, context));
