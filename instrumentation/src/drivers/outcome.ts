import type { Method } from '../patching/library.js';
import type { Recording } from '../record/recording.js';
import { inCallersContext } from './callers-context.js';

/** The app gets the derived promise, so that a rejection that it does not handle still counts as unhandled. */
export function endWhenSettled(recording: Recording, promise: unknown): Promise<unknown> {
  return (promise as Promise<unknown>).then(
    (result) => {
      recording.end();
      return result;
    },
    (error) => {
      recording.end(error);
      throw error;
    },
  );
}

/** For a callback whose first argument is the error. */
export function endWhenCalled(recording: Recording, callback: Method): Method {
  return inCallersContext(function (...outcome) {
    recording.end(outcome[0]);
    return callback.apply(this, outcome);
  });
}

/** Calls the driver, which may turn the query down at once. */
export function endIfThrown(recording: Recording, send: Method, self: unknown, args: unknown[]): unknown {
  try {
    return send.apply(self, args);
  } catch (error) {
    recording.end(error);
    throw error;
  }
}
