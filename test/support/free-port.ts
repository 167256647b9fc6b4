import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** These lie below the ports that the kernel hands out, so no other test's socket takes one before its program starts. */
const [FIRST_PORT, END_PORT] = [20_000, 32_000];
const given = new Set<number>();

/** A loopback port that was free a moment ago, for programs that cannot be told to pick their own. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(FIRST_PORT, END_PORT);
    if (given.has(port)) continue;
    given.add(port);
    const server = createServer().listen(port, '127.0.0.1');
    try {
      await once(server, 'listening');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(server.close(), 'close');
    return port;
  }
}
