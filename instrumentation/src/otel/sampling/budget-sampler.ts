import {
  type Attributes,
  type Context,
  isSpanContextValid,
  type Sampler,
  SamplingDecision,
  type SamplingResult,
  SpanKind,
  trace,
} from '@opentelemetry/api';
import { testSuite } from '../../record/test-suite.js';
import { isSampled } from '../../record/tracing.js';
import { expectedEndpoint } from '../../requests/expected-endpoint.js';
import { currentOptions } from '../../support/options.js';
import { FairShares } from './fair-shares.js';
import { stateOfSampled } from './probability.js';

const KEPT: SamplingResult = { decision: SamplingDecision.RECORD_AND_SAMPLED };
const DROPPED: SamplingResult = { decision: SamplingDecision.NOT_RECORD };

/**
 * A sampler for an app's own SDK that keeps about `QUERYTAP_BUDGET` traces a second, shared fairly among endpoints, and
 * states the probability of each. A span with a parent follows that. Without a budget, all traces are kept.
 *
 * @example
 * new NodeSDK({ sampler: new BudgetSampler(), instrumentations: [http, new QuerytapInstrumentation({ budget: 5 })] });
 */
export class BudgetSampler implements Sampler {
  private current: { readonly budget: number; readonly shares: FairShares } | undefined;

  shouldSample(
    context: Context,
    traceId: string,
    name: string,
    kind: SpanKind,
    attributes: Attributes,
  ): SamplingResult {
    const parent = trace.getSpanContext(context);
    if (parent && isSpanContextValid(parent)) return isSampled(parent) ? KEPT : DROPPED;
    const path = kind === SpanKind.SERVER && (attributes['url.path'] ?? attributes['http.target']);
    const weight = this.weightOf(typeof path === 'string' ? expectedEndpoint(name, path).key : name);
    return BudgetSampler.resultFor(traceId, weight);
  }

  /** @internal Decides on a request. Returns how many requests it stands for, or 0 if it is not to be recorded. */
  weightOf(endpoint: string): number {
    const { budget } = currentOptions();
    // What a test finds must not depend on how fast the tests run.
    if (budget === undefined || testSuite.file) return 1;
    if (this.current?.budget !== budget) this.current = { budget, shares: new FairShares(budget) };
    return this.current.shares.choose(endpoint);
  }

  /** @internal */
  static resultFor(traceId: string, weight: number): SamplingResult {
    return weight === 0 ? DROPPED : { ...KEPT, traceState: stateOfSampled(traceId, 1 / weight) };
  }

  toString(): string {
    return 'BudgetSampler';
  }
}
