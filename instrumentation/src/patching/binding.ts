import type { Method } from './library.js';

/** Says where a binding is declared. It is plain data, so that it can be sent to Node's loader thread. */
export interface BindingSite {
  readonly package: string;
  /** Matches the end of the file's path, with forward slashes. */
  readonly file: RegExp;
  /** Of a function, class or variable at the top level of that file. */
  readonly name: string;
  /** For a package that is always bundled: a piece of text by which to know its code in any of the app's files. */
  readonly marker?: string;
}

/**
 * A function or class to patch where it is declared, once its module has run. This reaches what no export does: the
 * functions of an ES module, which importers cannot replace, and those that a module keeps to itself.
 */
export interface Binding extends BindingSite {
  /** Gives the stand-in, or nothing after patching a class in place. */
  patch(original: Method): Method | undefined;
}
