import { isMainThread } from 'node:worker_threads';
import { getNumberFromEnv } from '@opentelemetry/core';
import { ProtobufTraceSerializer } from '@opentelemetry/otlp-transformer';
import { after, now } from '../../support/builtins.js';
import { JsonEncoder } from './json-encoder.js';
import { type Loss, type LossCounts, LostSpans } from './lost-spans.js';
import { SenderHandle } from './sender-handle.js';
import type { Failure, Protocol, SenderReport } from './sender-messages.js';
import type { SpanBatch, SpanSink } from './span-sink.js';

const MB = 1024 * 1024;
const MAX_HELD_BYTES = 12 * MB;
/** The room that is kept for the last batch, which holds the spans of the requests that the others belong to. */
const LAST_BATCH_BYTES = 4 * MB;
/** How long a receiver that could not be reached gets to show that it is back. */
const MOMENT_MS = 250;
/** A flush waits this long at most. OpenTelemetry's SDK makes the app's `forceFlush()` fail after 30 seconds. */
const MAX_FLUSH_MS = 20_000;
const FIRST_RESTART_MS = 1000;
const MAX_RESTART_MS = 60_000;
const TOO_SLOW: Loss = {
  reason: 'backlog',
  cause: 'the collector does not answer in time. Check it, or record less with QUERYTAP_BUDGET.',
};

/** A batch that the thread has not settled yet. */
interface Pending {
  /** The app's spans, without the notices. */
  readonly spans: number;
  readonly losses: LossCounts;
}

/**
 * Sends from a thread of its own. That thread keeps no process alive, goes on while the app is busy,
 * and lets us wait for it while the process ends, when nothing asynchronous can run any more.
 */
export class ThreadSink implements SpanSink {
  readonly delayMs = isMainThread ? 1000 : 100;
  readonly maxSpanBytes = 2 * MB;
  readonly lost = new LostSpans();
  private readonly maxSpans = getNumberFromEnv('OTEL_BSP_MAX_QUEUE_SIZE') ?? Number.POSITIVE_INFINITY;
  /** The thread gets the environment as it is now, since the app may change its own later. */
  private readonly env = { ...process.env };
  private readonly encoder = new JsonEncoder();
  private thread: SenderHandle | undefined;
  /** The pending batches, by id, the oldest first. */
  private readonly pending = new Map<number, Pending>();
  private pendingSpans = 0;
  private lastId = 0;
  /** Each is called after every report, for a `forceFlush()` that is waiting. */
  private readonly waiters = new Set<() => void>();
  /** What went wrong with the latest attempt, until a batch arrives again. */
  private trouble: Loss | undefined;
  private restart = { atMs: 0, nextDelayMs: FIRST_RESTART_MS };
  private hurried = false;
  private onDelivery = (): void => {};
  /** Batches for every other protocol cross to the thread as JSON. */
  private protobuf: boolean;

  constructor(private readonly protocol: Protocol) {
    this.protobuf = protocol === 'http/protobuf';
  }

  open(onDelivery: () => void): void {
    this.onDelivery = onDelivery;
    this.connect().start();
  }

  send({ spans, losses }: SpanBatch): void {
    this.thread?.readReports();
    const batch: Pending = { spans: spans.length - losses.size, losses };
    if (this.isFull(spans.length)) {
      this.lose(batch, this.trouble ?? TOO_SLOW);
      return;
    }
    const { protobuf } = this;
    // The thread takes the whole of a body's memory, which the library's result may share.
    const body = protobuf
      ? new Uint8Array(ProtobufTraceSerializer.serializeRequest([...spans]) ?? [])
      : this.encoder.encode(spans);
    const thread = this.connect();
    const id = ++this.lastId;
    thread.post({ id, spans: spans.length, body, protobuf, urgent: this.hurried || losses.size > 0 });
    this.pending.set(id, batch);
    this.pendingSpans += batch.spans;
    if (now() >= this.restart.atMs) thread.start();
  }

  delivered(): Promise<void> {
    const { lastId } = this;
    return new Promise((resolve) => {
      let hadMoment = false;
      const finish = (): void => {
        for (const cancel of timers) cancel();
        this.waiters.delete(check);
        this.thread?.keepAlive(this.waiters.size > 0);
        resolve();
      };
      const check = (): void => {
        const [oldest = Number.POSITIVE_INFINITY] = this.pending.keys();
        if (oldest > lastId || (hadMoment && this.isUnreachable())) finish();
      };
      const endMoment = (): void => {
        hadMoment = true;
        check();
      };
      const timers = [after(MAX_FLUSH_MS, finish), after(MOMENT_MS, endMoment)];
      this.waiters.add(check);
      this.thread?.keepAlive(true);
      check();
    });
  }

  hurry(): void {
    this.hurried = true;
    this.restart.atMs = 0;
    this.thread?.hurry();
  }

  drain(deadlineMs: number): boolean {
    const momentEndMs = Math.min(now() + MOMENT_MS, deadlineMs);
    this.thread?.readReports();
    while (this.thread && this.pending.size > 0) {
      const leftMs = (this.isUnreachable() ? momentEndMs : deadlineMs) - now();
      if (leftMs <= 0) break;
      this.thread.waitForReports(leftMs);
    }
    this.hurried = false;
    if (this.pending.size === 0) return true;
    const cause = 'the collector does not answer in time, and the process had to end. Check the collector, or raise';
    this.abandon(this.trouble ?? { reason: 'backlog', cause: `${cause} QUERYTAP_EXIT_TIMEOUT_MS.` });
    return false;
  }

  private isFull(moreSpans: number): boolean {
    if (this.pendingSpans > 0 && this.pendingSpans + moreSpans > this.maxSpans) return true;
    return (this.thread?.heldBytes ?? 0) > MAX_HELD_BYTES + (this.hurried ? LAST_BATCH_BYTES : 0);
  }

  private isUnreachable(): boolean {
    return this.trouble?.reason === 'unsent';
  }

  private connect(): SenderHandle {
    if (this.thread) return this.thread;
    const thread = new SenderHandle(this.protocol, this.env, (report) => this.read(report));
    if (now() < this.restart.atMs) after(this.restart.atMs - now(), () => thread.start());
    this.thread = thread;
    return thread;
  }

  private read(report: SenderReport): void {
    if (report.kind === 'use-protobuf') this.protobuf = true;
    else if (report.kind === 'trouble') this.trouble = report.loss;
    else if (report.kind === 'connected') this.trouble = this.isUnreachable() ? undefined : this.trouble;
    else if (report.kind === 'failed') this.fail(report.message);
    else {
      if (report.spare) this.encoder.reuse(report.spare);
      this.settle(report.id, report.failure);
    }
    for (const check of this.waiters) check();
  }

  private settle(id: number, failure: Failure | undefined): void {
    const batch = this.pending.get(id);
    if (!batch) return;
    this.pending.delete(id);
    this.pendingSpans -= batch.spans;
    this.restart.nextDelayMs = FIRST_RESTART_MS;
    if (failure && failure.spans >= batch.spans + batch.losses.size) {
      this.lose(batch, failure);
      return;
    }
    this.trouble = undefined;
    if (failure) this.lost.count(Math.min(failure.spans, batch.spans), failure);
    if (batch.spans > 0) this.onDelivery();
  }

  private lose({ spans, losses }: Pending, loss: Loss): void {
    this.lost.putBack(losses);
    this.lost.count(spans, loss);
  }

  /** The next batch gets a new thread, which starts after a delay that doubles with each failure in a row. */
  private fail(message: string): void {
    const delayMs = this.restart.nextDelayMs;
    this.restart = { atMs: this.hurried ? 0 : now() + delayMs, nextDelayMs: Math.min(delayMs * 2, MAX_RESTART_MS) };
    const cause = `the thread that sends them failed (${message}). It needs worker threads, and this package unbundled.`;
    this.abandon({ reason: 'thread', cause });
  }

  private abandon(loss: Loss): void {
    this.thread?.close();
    this.thread = undefined;
    this.trouble = undefined;
    for (const { losses } of this.pending.values()) this.lost.putBack(losses);
    this.lost.count(this.pendingSpans, loss);
    this.pending.clear();
    this.pendingSpans = 0;
    for (const check of this.waiters) check();
  }
}
