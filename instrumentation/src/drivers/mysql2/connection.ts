import { locate } from '../../origin/locate.js';
import type { Method } from '../../patching/library.js';
import type { Patcher } from '../../patching/patcher.js';
import { dig, ownerOf } from '../../patching/reflect.js';
import { reportFault } from '../../warn.js';
import { endWhenCalled } from '../outcome.js';
import {
  type Command,
  CommandWatch,
  failCommand,
  followEvents,
  setWatch,
  tapCommands,
  watchOf,
} from './command-watch.js';
import { open, passing, type Queryable, recorded } from './queries.js';

interface Connection extends Queryable {
  readonly _command?: Command;
  readonly _commands?: { toArray(): Command[] };
}

const patched = new WeakSet<object>();

/** Takes a connection of the kind that takes callbacks, or the prototype of one. */
export function patchConnection(patcher: Patcher, connection: unknown): void {
  const Class = dig(connection, 'constructor') as object;
  if (patched.has(Class)) return;
  patched.add(Class);
  const prototype = ownerOf(Reflect.get(Class, 'prototype'), 'addCommand');
  // The class of commands is not exported. One that no connection gets does nothing.
  tapCommands(patcher, (dig(Class, 'createQuery') as Method)('', [], undefined, {}));
  for (const name of ['query', 'execute']) patcher.wrap(prototype, name, (original) => recorded(original, name));
  patcher.wrap(prototype, 'addCommand', watching);
  patcher.wrap(prototype, '_notifyError', (original) => {
    return function (error) {
      // A command with no callback hears nothing of a connection's loss.
      const { _command: running, _commands: queued } = this as Connection;
      for (const command of [running, ...(queued?.toArray?.() ?? [])]) watchOf(command)?.recording.end(error);
      return original.call(this, error);
    };
  });
}

function watching(original: Method): Method {
  return function addCommand(given) {
    const command = given as Command;
    let { watch } = passing;
    // `execute` queues a command that prepares, and then the one that runs.
    if (command.row) passing.watch = undefined;
    // A statement from `prepare` queues its commands by itself.
    if (!watch && command.statement) {
      try {
        const params = Array.isArray(command.values) ? command.values : [];
        const recording = open(this as Connection, { sql: command.statement.query, params }, !command.onResult);
        if (recording?.detailed) recording.describe(locate(addCommand));
        if (recording && command.onResult) command.onResult = endWhenCalled(recording, command.onResult);
        else if (recording) followEvents(command, recording);
        watch = recording && new CommandWatch(recording);
      } catch (fault) {
        reportFault(fault);
      }
    }
    if (watch) setWatch(command, watch);
    const refusal = watch?.recording.refusal;
    if (!refusal) return original.call(this, command);
    if (command.row) failCommand(command, refusal);
    return command;
  };
}
