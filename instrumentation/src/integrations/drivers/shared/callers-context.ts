import { AsyncResource } from 'node:async_hooks';
import type { Method } from '../../../patching/patcher.js';
import { isRecorderOn } from '../../../record/recorder.js';

/**
 * Binds a callback to its caller's async context. A driver calls back from a socket or from another request's
 * `release()`, whose trace the callback would join.
 */
export function inCallersContext(callback: Method): Method {
  const caller = resourceWithoutDomain();
  return function (...args) {
    return caller.runInAsyncScope(callback, this, ...args);
  };
}

/** A resource that is made inside a `node:domain` enters and leaves it, which can hand an error to the wrong domain. */
export function resourceWithoutDomain(): AsyncResource {
  const holder = process as { domain?: unknown };
  const { domain } = holder;
  if (domain) holder.domain = null;
  const resource = new AsyncResource('querytap.driver');
  if (domain) holder.domain = domain;
  return resource;
}

/** Gives a call's arguments, with each function among them bound to the caller's async context. */
export function withCallbacksInContext(args: unknown[]): unknown[] {
  if (!isRecorderOn()) return args;
  return args.map((each) => (typeof each === 'function' ? inCallersContext(each as Method) : each));
}

/** Wraps a method that is no query, so that the queries made in its callback belong to the caller's request. */
export function callingBackInContext(original: Method): Method {
  return function (...args) {
    return original.apply(this, withCallbacksInContext(args));
  };
}
