import type { MessagePort } from 'node:worker_threads';

export type Protocol = 'http/json' | 'http/protobuf' | 'grpc' | 'zipkin';

export interface SenderData {
  readonly port: MessagePort;
  /** Goes up with each report, to wake a thread that blocks while it waits for one. */
  readonly reports: Int32Array;
  readonly protocol: Protocol;
}

export interface Batch {
  readonly spans: number;
  /** An OTLP export request. */
  readonly body: Uint8Array<ArrayBuffer>;
  /** False for JSON. */
  readonly protobuf: boolean;
}

export interface Outcome {
  readonly dropped: number;
  /** What happened to the dropped spans, and what to do. */
  readonly cause: string;
}

/** Delivers batches in one protocol. It runs in the sending thread. */
export interface Sender {
  send(batch: Batch): Promise<Outcome>;
}

export type SenderReport =
  | { readonly kind: 'ready' }
  /** A connection could not be made. The batch will be tried again. */
  | { readonly kind: 'unreachable'; readonly cause: string }
  /** The receiver takes no JSON. */
  | { readonly kind: 'use-protobuf' }
  | (Outcome & {
      readonly kind: 'settled';
      readonly spans: number;
      readonly bytes: number;
      /** The batch's memory, back for the next one. */
      readonly spare: ArrayBuffer | undefined;
    });
