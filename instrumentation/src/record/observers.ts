import type { QueryObserver } from './recorded-query.js';

let observers: readonly QueryObserver[] = [];

/** Returns a function that removes the observer again. */
export function addObserver(observer: QueryObserver): () => void {
  observers = [...observers, observer];
  return () => {
    observers = observers.filter((each) => each !== observer);
  };
}

/** Empty in production, where recording then costs no more than the span. */
export function currentObservers(): readonly QueryObserver[] {
  return observers;
}
