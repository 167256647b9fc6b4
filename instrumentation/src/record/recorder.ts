import { reportFault } from '../warn.js';
import { currentObservers } from './observers.js';
import { type QueryToRecord, Recording } from './recording.js';
import { currentTracing, maySample } from './tracing.js';

/** False when nothing would come of `startRecording`. */
export function isRecorderOn(): boolean {
  return currentTracing() !== undefined || currentObservers().length > 0;
}

/** False when nobody would see the origin of a query that is asked for now, so that no stack need be taken. */
export function isRecordingWanted(): boolean {
  return currentObservers().length > 0 || maySample();
}

/**
 * Starts the one recording of a query that feeds both its span and the observers. A driver calls it in the async
 * context of the code that asked. Neither this nor any method of the recording throws.
 */
export function startRecording(query: QueryToRecord): Recording | undefined {
  if (!isRecorderOn()) return undefined;
  try {
    return new Recording(query, currentObservers());
  } catch (error) {
    reportFault(error);
    return undefined;
  }
}
