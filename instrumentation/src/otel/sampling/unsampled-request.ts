// Most requests are not sampled, and nothing asks for their trace. So its ids and its context are made only on demand.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Context, ROOT_CONTEXT, TraceFlags, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { RPCType, setRPCMetadata } from '@opentelemetry/core';
import { Exchange, openedContext, RequestContext } from '../../requests/request-context.js';
import type { Original } from '../../support/wrap.js';
import { ids } from '../ids.js';

/** Stands for a root context that the app has entered on purpose. */
const DETACHED = ROOT_CONTEXT.setValue(Symbol('querytap detached'), true);

/** Where no context has been entered, the active one is that of the unsampled request. */
class RequestContextManager extends AsyncLocalStorageContextManager {
  override active(): Context {
    const entered = super.active();
    if (entered === ROOT_CONTEXT) return openedContext()?.unsampled?.traceContext() ?? entered;
    return entered === DETACHED ? ROOT_CONTEXT : entered;
  }

  override with<Args extends unknown[], Work extends (...args: Args) => ReturnType<Work>>(
    given: Context,
    work: Work,
    self?: ThisParameterType<Work>,
    ...args: Args
  ): ReturnType<Work> {
    return super.with(given === ROOT_CONTEXT ? DETACHED : given, work, self, ...args);
  }

  hasEntered(): boolean {
    return super.active() !== ROOT_CONTEXT;
  }

  /** Runs `work` as if no context had been entered. */
  outside<Result>(work: () => Result): Result {
    return super.with(ROOT_CONTEXT, work);
  }
}

export const contextManager = new RequestContextManager();

export class UnsampledRequest extends RequestContext {
  private context: Context | undefined;

  /** `incoming` holds what the request's headers say. `traceId` is given if the sampler has seen one. */
  constructor(
    request: IncomingMessage,
    response: ServerResponse,
    private readonly incoming: Context,
    private readonly traceId: string | undefined,
  ) {
    super('http', undefined, undefined, true);
    this.exchange = new Exchange(request, response);
  }

  /** Calls the listeners of an event in this request. A server that was started within a span has that span's context. */
  serve(emit: Original, emitter: unknown, args: unknown[]): unknown {
    const run = (): unknown => this.run(() => emit.apply(emitter, args));
    return contextManager.hasEntered() ? contextManager.outside(run) : run();
  }

  override isActive(): boolean {
    return !contextManager.hasEntered();
  }

  override traceContext(): Context {
    if (!this.context) {
      const span = trace.wrapSpanContext({
        traceId: this.traceId ?? ids.generateTraceId(),
        spanId: ids.generateSpanId(),
        traceFlags: TraceFlags.NONE,
        traceState: trace.getSpanContext(this.incoming)?.traceState,
      });
      this.setServerSpan(span);
      this.context = setRPCMetadata(trace.setSpan(this.incoming, span), { type: RPCType.HTTP, span });
    }
    return this.context;
  }
}
