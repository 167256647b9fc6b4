import type { TracerProvider } from '@opentelemetry/api';
import type { SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { warnOnce } from '../warn.js';
import { apiRegistry, yieldRegistry } from './api-registry.js';
import { SwitchingProvider } from './switching-provider.js';

/** The list of span processors, in SDK 2.x and 3.x and in 1.x. No SDK since 2.0 lets one be added. */
interface SdkProvider {
  readonly _activeSpanProcessor?: { readonly _spanProcessors?: SpanProcessor[] };
  readonly activeSpanProcessor?: { readonly _spanProcessors?: SpanProcessor[] };
}

/** The provider behind the API's stand-in. */
export function behindProxy(provider: TracerProvider): TracerProvider {
  return (provider as { getDelegate?(): TracerProvider }).getDelegate?.() ?? provider;
}

/**
 * Gives way to an SDK that the app starts. From then on all spans are made by that SDK, so that a query has one span
 * and the app's traces stay whole, and `processor` gets them too.
 */
export function giveWayToAppSdk(
  ours: TracerProvider,
  processor: SpanProcessor | undefined,
  onSwitch: () => void,
): TracerProvider {
  let registered: TracerProvider | undefined;
  let provider = ours;
  const current = (): TracerProvider => {
    const slot = apiRegistry()?.trace;
    if (!slot || slot === switching) return ours;
    const theirs = behindProxy(slot);
    if (theirs !== registered) {
      registered = theirs;
      provider = join(theirs, processor) ? theirs : ours;
      onSwitch();
    }
    return provider;
  };
  const switching: TracerProvider = new SwitchingProvider(current);
  const registry = apiRegistry();
  if (registry) registry.trace = switching;
  yieldRegistry(current);
  return switching;
}

/** Adds our processor to the app's provider. False when that is not one of OpenTelemetry's SDK. */
export function join(provider: TracerProvider, processor: SpanProcessor | undefined): boolean {
  if (!processor) return true;
  const { _activeSpanProcessor, activeSpanProcessor } = provider as SdkProvider;
  const processors = (_activeSpanProcessor ?? activeSpanProcessor)?._spanProcessors;
  if (!Array.isArray(processors)) {
    warnOnce(
      'app-sdk',
      "the app registered a tracer that is not OpenTelemetry's SDK, so its own spans do not reach querytap.",
    );
    return false;
  }
  // The list can be the very array that the app passed in, which is not ours to change.
  if (!processors.includes(processor))
    Object.assign(_activeSpanProcessor ?? activeSpanProcessor ?? {}, { _spanProcessors: [...processors, processor] });
  return true;
}
