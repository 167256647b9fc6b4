import { formatStack, type Origin } from '#core/origin.js';

/** An origin and its callers. Places are shared, so that a query costs no allocation and no formatting. */
export class Place {
  static readonly NOWHERE = new Place([]);

  readonly origin: Origin | null;
  private text: string | undefined;
  private readonly longer = new WeakMap<Origin, Place>();

  private constructor(readonly stack: readonly Origin[]) {
    this.origin = stack[0] ?? null;
  }

  /** The value of `code.stacktrace`. */
  get stackText(): string {
    this.text ??= formatStack(this.stack);
    return this.text;
  }

  /** This place with one more frame at its outer end. */
  calledFrom(frame: Origin): Place {
    let place = this.longer.get(frame);
    if (!place) {
      place = new Place([...this.stack, frame]);
      this.longer.set(frame, place);
    }
    return place;
  }
}
