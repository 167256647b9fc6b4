import type { Reach } from '../shared/reach.js';
import { remotes } from './servers.js';

/** Says how to reach a server. A file is reached as the other SQLite drivers' are. */
export const reach: Reach = (sources) => {
  const [client, session = client] = sources;
  const remote = client && remotes.get(client);
  if (!session || !remote?.isDirect) return undefined;
  const { server, url, authToken } = remote;
  return {
    session,
    address: { protocol: 'libsql', host: server.address, port: server.port, url, password: authToken },
  };
};
