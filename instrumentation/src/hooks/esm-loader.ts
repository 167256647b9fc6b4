// Runs in Node's loader thread, on the versions that have no synchronous hooks.
import type { InitializeHook, LoadHook } from 'node:module';
import type { Target } from '../patching/library.js';
import { withHandover } from './esm-source.js';

let targets: readonly Target[] = [];

export const initialize: InitializeHook<readonly Target[]> = (data) => {
  targets = data;
};

export const load: LoadHook = async (url, context, nextLoad) =>
  withHandover(targets, url, await nextLoad(url, context));
