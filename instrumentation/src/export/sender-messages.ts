import type { MessagePort } from 'node:worker_threads';

export interface SenderData {
  readonly port: MessagePort;
  /** Goes up with each report, to wake a thread that blocks while it waits for one. */
  readonly reports: Int32Array;
  readonly protobuf: boolean;
}

export interface Batch {
  readonly spans: number;
  readonly body: Uint8Array<ArrayBuffer>;
}

export type Report =
  | { readonly kind: 'ready' }
  /** A connection could not be made. The batch will be tried again. */
  | { readonly kind: 'unreachable'; readonly cause: string }
  | {
      readonly kind: 'settled';
      readonly spans: number;
      readonly bytes: number;
      readonly dropped: number;
      /** The batch's memory, back for the next one. */
      readonly spare?: ArrayBuffer | undefined;
      readonly cause: string;
    };
