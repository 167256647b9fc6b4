import { clearInterval, setInterval } from 'node:timers';
import { type Context, type HrTime, type Span, type Tracer, trace } from '@opentelemetry/api';
import { epochAt, now, toHrTime } from './clock.js';
import { IdleGap } from './idle-gap.js';

const MAX_DURATION_MS = 30_000;
const MAX_QUERIES = 25_000;
const SWEEP_MS = 500;

interface Root {
  readonly span: Span;
  readonly startMs: number;
  readonly running: Set<Span>;
  readonly sweeper: NodeJS.Timeout;
  readonly gap: IdleGap;
  queries: number;
  /** When a query last started or ended. */
  activeMs: number;
}

/** Gives queries that have no parent, and follow each other without a gap, one root span. */
export class ScriptTrace {
  private root: Root | undefined;

  constructor(
    private readonly tracer: Tracer,
    private readonly name: string,
  ) {}

  /** False while queries go on under a root that is not sampled. */
  maySample(): boolean {
    const { root } = this;
    return !root || root.span.isRecording() || !this.continues(root, 0);
  }

  /** `start` makes the query's span in the context that it is given. */
  adopt(active: Context, startTime: HrTime, waitedMs: number, start: (parent: Context) => Span): Span {
    if (this.root && !this.continues(this.root, waitedMs)) this.end();
    this.root ??= this.open(active, startTime);
    const { root } = this;
    const span = start(trace.setSpan(active, root.span));
    root.queries++;
    root.running.add(span);
    touch(root);
    return span;
  }

  queryEnded(span: Span): void {
    if (this.root?.running.delete(span)) touch(this.root);
  }

  end(): void {
    const { root } = this;
    if (!root) return;
    this.root = undefined;
    clearInterval(root.sweeper);
    const nowMs = now();
    root.span.end(toHrTime(epochAt(nowMs), root.running.size > 0 ? nowMs : root.activeMs));
  }

  private continues(root: Root, waitedMs: number): boolean {
    return (
      !root.gap.hasPassed(waitedMs) && root.queries < MAX_QUERIES && root.activeMs - root.startMs < MAX_DURATION_MS
    );
  }

  private open(active: Context, startTime: HrTime): Root {
    const span = this.tracer.startSpan(this.name, { startTime }, active);
    const sweeper = setInterval(() => this.sweep(), SWEEP_MS).unref();
    return { span, startMs: now(), running: new Set(), sweeper, gap: new IdleGap(), queries: 0, activeMs: 0 };
  }

  private sweep(): void {
    const { root } = this;
    if (!root) return;
    const over = root.running.size === 0 ? !this.continues(root, SWEEP_MS) : now() - root.startMs >= MAX_DURATION_MS;
    if (over) this.end();
  }
}

function touch(root: Root): void {
  root.activeMs = now();
  root.gap.touch();
}

let current: ScriptTrace | undefined;

/** Set under `register` alone. An app with its own SDK decides for itself what its traces are. */
export function currentScriptTrace(): ScriptTrace | undefined {
  return current;
}

export function setScriptTrace(scriptTrace: ScriptTrace): void {
  current = scriptTrace;
}
