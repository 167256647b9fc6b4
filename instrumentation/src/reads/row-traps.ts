// A watched field is an accessor in the place of the row's own property, until its first read. A proxy would see more,
// but `structuredClone` and private fields refuse one.
import type { Field, FieldState } from '#core/reads.js';
import { type AnyFunction, takeStack } from '../origin/call-sites.js';
import { offInspect, onInspect } from './inspected-rows.js';
import { isUnseen } from './unseen.js';

interface Trap {
  readonly holder: object;
  readonly name: string;
  /** The property as it would be without us. */
  readonly original: PropertyDescriptor;
  readonly get: AnyFunction;
}

const GIVE_UP = Symbol.for('querytap.giveUp');

/**
 * A row's own property. Under `querytap run`, Jest's sandbox has a second copy of this package, which gets the rows after
 * the first has set its traps. The second serves an assertion, so the first is told to give them up.
 */
export function ownProperty(holder: object, name: string): PropertyDescriptor | undefined {
  const own = Object.getOwnPropertyDescriptor(holder, name);
  if (own?.get?.name !== 'querytapTrap' || Object.getPrototypeOf(own.get) === Function.prototype) return own;
  own.get.call(GIVE_UP);
  return Object.getOwnPropertyDescriptor(holder, name);
}

/**
 * The traps on the rows of one call. Every such row keeps this object alive and nothing else does, so once it has been
 * collected, no field can be read any more.
 */
export class RowTraps {
  /** Called once no field is open any more. */
  onSettled: (() => void) | undefined;
  /** Those on which a trap would show. */
  private readonly rows = new Set<object>();
  private readonly open = new Map<Field, Trap[]>();

  /** False, with nothing changed, if some row cannot take a trap. */
  set(field: Field, holders: readonly object[]): boolean {
    const name = field.path.at(-1) as string;
    const originals = holders.map((holder) => Object.getOwnPropertyDescriptor(holder, name));
    if (!originals.every((own) => own?.configurable && (own.writable || (own.get && own.set)))) return false;
    this.open.set(
      field,
      holders.map((holder, at) => this.trap(field, holder, name, originals[at] as PropertyDescriptor)),
    );
    return true;
  }

  /** Gives the rows their own properties back. */
  settleAll(state: FieldState): void {
    for (const field of this.open.keys()) this.settle(field, state);
  }

  private settle(field: Field, state: FieldState): void {
    const traps = this.open.get(field);
    if (!traps) return;
    this.open.delete(field);
    field.state = state;
    for (const trap of traps) release(trap);
    if (this.open.size > 0) return;
    for (const row of this.rows) offInspect(row);
    this.onSettled?.();
  }

  private trap(field: Field, holder: object, name: string, original: PropertyDescriptor): Trap {
    const traps = this;
    const get = function querytapTrap(this: unknown): unknown {
      if (this === GIVE_UP) traps.settleAll('unknown');
      else if (!isUnseen()) traps.settle(field, 'read');
      return original.get ? original.get.call(this === GIVE_UP ? holder : this) : original.value;
    };
    // To overwrite a value is not to read it.
    function set(this: object, value: unknown): void {
      if (original.set) original.set.call(this, value);
      else assign(trap, this, value, set);
    }
    const trap = { holder, name, original, get };
    Object.defineProperty(holder, name, { get, set, enumerable: original.enumerable, configurable: true });
    if (!original.get) {
      this.rows.add(holder);
      onInspect(holder, this.inspected);
    }
    return trap;
  }

  private readonly inspected = (): void => this.settleAll('read');
}

/** The app may have deleted or redefined the property. On a frozen or sealed row the trap has to stay. */
function release({ holder, name, original, get }: Trap): void {
  const current = Object.getOwnPropertyDescriptor(holder, name);
  if (current?.get === get) Reflect.defineProperty(holder, name, { ...original, enumerable: current.enumerable });
}

/** Does what assigning to the original property would. `target` may be a proxy of the row, its heir or a copy. */
function assign(trap: Trap, target: object, value: unknown, setter: AnyFunction): void {
  const { holder, name, original } = trap;
  const own = Object.getOwnPropertyDescriptor(target, name);
  if (!Object.isFrozen(own ? target : holder)) {
    if (own && !own.configurable) original.value = value;
    else
      Object.defineProperty(target, name, {
        value,
        writable: true,
        enumerable: own?.enumerable ?? true,
        configurable: true,
      });
  } else if (mustThrow(setter)) {
    Object.create(Object.getPrototypeOf(holder), { [name]: {} })[name] = value;
  }
}

/** Assigning to a frozen row throws in strict code alone, whose functions V8 keeps out of a stack's frames. */
function mustThrow(setter: AnyFunction): boolean {
  const [caller] = takeStack(1, setter);
  // A frame with no line is a built-in's, such as `Object.assign` or `Reflect.set`.
  if (caller?.getLineNumber() === null) return caller.getFunctionName() !== 'set';
  return caller?.getFunction() === undefined;
}
