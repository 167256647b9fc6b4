import { formatPlace, formatStack, type Origin } from '#core/origin.js';

const MAX_FRAMES = 5;

/** An origin and its callers. Equal stacks are one object, so that a query costs no allocation and no formatting. */
export class OriginStack {
  static readonly EMPTY = new OriginStack([]);

  readonly origin: Origin | null;
  /** Equal for the calls on one line, each of which has an origin of its own. */
  readonly line: string;
  private formatted: string | undefined;
  private readonly longer = new WeakMap<Origin, OriginStack>();

  private constructor(readonly frames: readonly Origin[]) {
    this.origin = frames[0] ?? null;
    this.line = this.origin ? formatPlace(this.origin) : '';
  }

  /** The value of `code.stacktrace`. */
  get text(): string {
    this.formatted ??= formatStack(this.frames);
    return this.formatted;
  }

  /** This stack with one more frame at its outer end, unless it is full. */
  calledFrom(frame: Origin): OriginStack {
    if (this.frames.length === MAX_FRAMES) return this;
    let stack = this.longer.get(frame);
    if (!stack) {
      stack = new OriginStack([...this.frames, frame]);
      this.longer.set(frame, stack);
    }
    return stack;
  }
}
