import type { EventEmitter } from 'node:events';
import type { Server } from 'node:http';

/** A server of the tests' own, on 127.0.0.1. */
export interface StandIn {
  readonly port: number;
  stop(): void;
}

export interface Socket extends EventEmitter {
  send(data: string | Buffer): void;
  close(): void;
}

/** The exports of `ws`, which is installed with the drivers. */
export interface WebSockets {
  readonly WebSocketServer: new (options: { server: Server; handleProtocols?: () => string }) => EventEmitter;
}
