import type { Server } from '../../../record/span-attributes.js';

export const UNKNOWN_SERVER: Server = { address: undefined, port: undefined, namespace: undefined };

/** What a client of a server was made with. */
export interface Remote {
  readonly server: Server;
  readonly url: string;
  readonly authToken: string | undefined;
  /** False where the app has a way of its own to the server, or a key without which it cannot be read. */
  readonly isDirect: boolean;
}

/** The client of each transaction. */
export const clients = new WeakMap<object, object>();
/** The keys are clients. */
export const remotes = new WeakMap<object, Remote>();

/** Each of libSQL's databases has an address of its own, and no name. */
export function serverAt(url: string): Server {
  if (!URL.canParse(url)) return UNKNOWN_SERVER;
  const { protocol, hostname, port } = new URL(url);
  return { address: hostname, port: Number(port) || (/^(?:http|ws):/.test(protocol) ? 80 : 443), namespace: undefined };
}
