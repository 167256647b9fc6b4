// Chooses the sampler of the SDK that `register` starts.
import { type Sampler, SamplingDecision, trace } from '@opentelemetry/api';
import { getNumberFromEnv, getStringFromEnv } from '@opentelemetry/core';
import { ParentBasedSampler, TraceIdRatioBasedSampler } from '@opentelemetry/sdk-trace-base';
import { currentOptions } from '../../support/options.js';
import { warn } from '../../support/warn.js';
import { BudgetSampler } from './budget-sampler.js';
import { stateOfSampled } from './probability.js';

/** Returns nothing where all requests are recorded, or the SDK is to warn of a bad setting. */
export function ownSampler(): Sampler | undefined {
  const name = getStringFromEnv('OTEL_TRACES_SAMPLER')?.trim() ?? '';
  if (currentOptions().budget !== undefined) {
    if (/ratio|off/.test(name)) warn(`OTEL_TRACES_SAMPLER is ignored, since QUERYTAP_BUDGET takes its place.`);
    return new BudgetSampler();
  }
  const [, parentBased, kind] = /^(parentbased_)?(traceidratio|always_off)$/.exec(name) ?? [];
  const ratio = kind === 'always_off' ? 0 : kind && getNumberFromEnv('OTEL_TRACES_SAMPLER_ARG');
  if (typeof ratio !== 'number' || !(ratio >= 0 && ratio < 1)) return undefined;
  const root = statingRatio(ratio);
  return parentBased ? new ParentBasedSampler({ root }) : root;
}

/** Decides as the SDK's ratio sampler does, which does not state the probability. */
function statingRatio(ratio: number): Sampler {
  const sampler = new TraceIdRatioBasedSampler(ratio);
  return {
    shouldSample(context, traceId) {
      const result = sampler.shouldSample(context, traceId);
      const parent = trace.getSpanContext(context);
      // A span inside the process inherits the state of its trace.
      if (result.decision === SamplingDecision.NOT_RECORD || (parent && !parent.isRemote)) return result;
      return { ...result, traceState: stateOfSampled(traceId, ratio, parent?.traceState) };
    },
    toString: () => sampler.toString(),
  };
}
