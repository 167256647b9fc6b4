import { reportFault } from '../warn.js';
import { bindingsIn, withBindings } from './binding-source.js';
import { BINDINGS } from './bindings.js';

/** Sees each file before it runs, and gives the source that is to run. For nearly all, that is the same string. */
export function prepareSource(file: string, source: string): string {
  try {
    return withBindings(bindingsIn(BINDINGS, file), source);
  } catch (fault) {
    reportFault(fault);
    return source;
  }
}
