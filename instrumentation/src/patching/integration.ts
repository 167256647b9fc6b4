import type { LibraryName } from '#core/model/library-name.js';
import type { ReadModels } from '../loops/models.js';
import type { ReadRelations } from '../loops/relations.js';
import type { Frames } from '../origin/roles.js';
import type { RowsOf } from '../reads/row-model.js';
import type { IsHousekeeping } from '../record/housekeeping.js';
import type { RouteReader } from '../requests/route.js';
import type { Patch } from '../support/patches.js';
import type { Exports, Method, Patcher } from './patcher.js';

/**
 * All that querytap knows about one driver, ORM, framework or job runner. Null or an empty list says that it has no such
 * part. The functions of `integrations/define.ts` make one, and demand each part that its kind can have.
 */
export interface Integration extends Patch {
  /**
   * The sort of library. No query of a driver is seen without its patch. A `tool` affects no finding, so its version
   * gets no notice.
   */
  readonly kind: 'driver' | 'orm' | 'framework' | 'jobs' | 'tests' | 'tool';
  /** The value of `querytap.orm` for its queries, which selects the advice. */
  readonly orm: LibraryName | null;
  /** Releases before this one are left alone, because the patch does not fit them. Others outside the range are tried. */
  readonly oldestPatched?: string;
  /** Matches the package names under which a code generator copies the first package of `versions` into the app. */
  readonly copiedAs?: RegExp;
  /** How its stack frames are told from the app's. With null, they count as those of any other dependency. */
  readonly frames: Frames | null;

  /** The files whose exports go to `patch` or `replace` when they load. */
  readonly targets: readonly Target[];
  /** Is told of each target that has loaded, for a library whose choice of file shows how it works. */
  onTarget?(target: Target): void;
  /** The name after `node:`, if it is one of Node's own modules and so has no file to target. */
  readonly builtin?: string;
  /** A field that marks its clients on the heap, if those made before the hooks must be patched one by one. */
  readonly clientField?: string;
  /** Says whether an object that was passed to `instrument`, or found in a bundle, belongs to this library. */
  recognizes(exports: Exports): boolean;
  /** Gets the exports of a target that replaces nothing, or what `recognizes` accepted. It may be called again. */
  patch(exports: Exports, patcher: Patcher): void;
  /** Returns the replacement for each function that a target `replaces`. */
  replace?(original: Method, patcher: Patcher, exports: Exports): Method;
  /** The functions and classes that are patched where they are declared. */
  readonly bindings: readonly Binding[];

  /** The packages that a framework's bundler must leave out, so that the module hooks see them load. */
  readonly external: readonly string[];
  readonly bundle: Bundle | null;
  readonly routes: RouteReader | null;
  /** Loads the function that finds the rows in a call's result. It is called only once reads are watched. */
  readonly rows: (() => RowsOf) | null;
  /** Reads the app's relations from each object that the patch has passed to `relations.note`. */
  readonly relations: ReadRelations | null;
  /** Reads the names of the app's models and their fields from the same objects, for the code in a fix. */
  readonly models: ReadModels | null;
  readonly isHousekeeping: IsHousekeeping | null;
}

/** A file to patch when it loads. */
export interface Target {
  readonly package: string;
  /** The path within the package, with forward slashes. */
  readonly file: string;
  /**
   * The exports of a CommonJS file that go to `replace`. Unlike a patch on a prototype, that only works if the hooks are
   * there before the file is loaded.
   */
  readonly replaces?: 'default' | readonly string[];
  /** True for an ES module, which needs a loader hook. */
  readonly esm?: boolean;
}

/** Says where a binding is declared. It is plain data, so that it can be sent to Node's loader thread. */
export interface BindingSite {
  readonly package: string;
  /** Matches the end of the file's path, with forward slashes. */
  readonly file: RegExp;
  /** The name of a function, class or variable at the top level of that file. */
  readonly name: string;
  /** In a minified file, the first group of this pattern is the name that the binding has there. */
  readonly minified?: RegExp;
  /** A piece of text that identifies the code in any of the app's files, if the package is always bundled. */
  readonly marker?: string;
  /** True if the file's default export, or its whole `module.exports`, is this binding. */
  readonly isDefault?: boolean;
}

/**
 * A function or class to patch where it is declared, once its module has run. This reaches what no export does: the
 * functions of an ES module, which importers cannot replace, and those that a module keeps to itself.
 */
export interface Binding extends BindingSite {
  /** Returns the replacement, or undefined after patching a class in place. */
  patch(original: Method, patcher: Patcher): Method | undefined;
}

/** Says how to find and patch a package inside a bundle, where module hooks see only the whole text. */
export interface Bundle {
  /**
   * Pieces of its code that are all in a bundle that holds it. An app may well mention a library's name or settings, so
   * there are several. Use strings and property names, which minifiers keep, and put one letter of each in brackets, so
   * that a bundle that holds only querytap does not match.
   */
  readonly marks?: readonly RegExp[];
  /**
   * Runs before a bundle with the marks does, and passes the library's objects to `patch` as they are made, as a rule by
   * `onAssign`. A driver without it gets a `bundled-driver` notice.
   */
  intercept?(patch: (exports: Exports) => void): void;
  /** Classes that declare their name as `static [key] = "Name"`. Each goes to `onClass` as it is declared. */
  readonly classNames?: readonly string[];
  onClass?(name: string, declared: unknown, patch: (exports: Exports) => void): void;
  /** Matches the files that this framework builds, which are bundles whatever marks they have. */
  readonly output?: RegExp;
  /** Gets the text of each such file before it runs. */
  onOutput?(source: string): void;
}
