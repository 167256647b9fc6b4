// Before version 7, Prisma's queries are by default written and sent by an engine in Rust, which no patch can reach.
// Even with a driver adapter, it calls the driver from a thread of its own, outside the app's call and request.
import { PRISMA_ENGINE } from '#core/model/notices.js';
import type { Target } from '../../../patching/integration.js';
import { blindSpots } from '../../../record/blind-spots.js';
import { dig } from '../../../support/reflect.js';

/** The runtime of a client that does all in JavaScript. Under Node, ES modules get this file too. */
const IN_JAVASCRIPT = 'runtime/client.js';

export const RUNTIMES: readonly Target[] = [
  ...[IN_JAVASCRIPT, 'runtime/library.js', 'runtime/binary.js'].map((file) => ({
    file,
    replaces: ['getPrismaClient'],
  })),
  ...['runtime/library.mjs', 'runtime/binary.mjs'].map((file) => ({ file, esm: true })),
].map((target) => ({ package: '@prisma/client', ...target }));

const seen = { javaScriptRuntime: false, unseenClient: false };

/**
 * Judges by the runtime that loads, since not every client can be seen as it is made. An app whose client is in
 * JavaScript may load the other runtime as well, for its `Decimal` or its errors.
 */
export function noteRuntime({ file }: Target): void {
  seen.javaScriptRuntime ||= file === IN_JAVASCRIPT;
  if (!seen.javaScriptRuntime) blindSpots.noteLasting('unrecorded-driver', PRISMA_ENGINE);
  else if (!seen.unseenClient) blindSpots.withdraw('unrecorded-driver', PRISMA_ENGINE);
}

/** Says whether a client's queries can be followed, and leaves a notice if not. */
export function checkEngine(client: object): boolean {
  const engine = dig(client, '_engineConfig');
  if (!engine || (dig(engine, 'adapter') && dig(engine, 'compilerWasm'))) return true;
  seen.unseenClient = true;
  blindSpots.noteLasting('unrecorded-driver', PRISMA_ENGINE);
  return false;
}
