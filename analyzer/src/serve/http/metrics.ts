import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Report } from '#core/index.js';

/** The server's Prometheus metrics. Their names are public. */
export class Metrics {
  readonly registry = new Registry();
  readonly accepted = this.#counter('querytap_spans_accepted_total', 'Spans that were stored and acknowledged.');
  readonly refused = this.#counter('querytap_spans_refused_total', 'Spans that were decoded but refused.', 'reason');
  readonly requests = this.#counter('querytap_otlp_requests_total', 'OTLP requests, by HTTP status.', 'status');
  readonly forwarded = this.#counter('querytap_spans_forwarded_total', 'Spans meant for --forward.', 'outcome');
  readonly queueSpans = this.#gauge('querytap_queue_spans', 'Spans that wait for the store.');
  readonly queueBytes = this.#gauge('querytap_queue_bytes', 'Memory held by arriving requests and waiting spans.');
  readonly storeUp = this.#gauge('querytap_store_up', '1 when the store answers and takes spans.');
  readonly reportSeconds = new Histogram({
    name: 'querytap_report_duration_seconds',
    help: 'Time to make a report.',
    buckets: [0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120],
    registers: [this.registry],
  });
  readonly #findings = this.#gauge('querytap_findings', 'Findings in the last hour.', 'rule', 'service');
  readonly #wasted = this.#gauge(
    'querytap_wasted_seconds',
    'Time wasted in the last hour, estimated for the true traffic where requests were sampled.',
    'rule',
    'service',
  );
  readonly #estimated = this.#gauge(
    'querytap_findings_estimated',
    'Findings in the last hour whose wasted time is an estimate.',
    'rule',
    'service',
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    // A series that appears with its first event would hide that event from `rate()`.
    for (const reason of ['invalid', 'overload', 'store']) this.refused.inc({ reason }, 0);
  }

  showFindings({ findings }: Report): void {
    this.#findings.reset();
    this.#wasted.reset();
    this.#estimated.reset();
    for (const { rule, service, wastedMs, estimated } of findings) {
      this.#findings.inc({ rule, service });
      this.#wasted.inc({ rule, service }, (estimated?.wastedMs ?? wastedMs) / 1000);
      this.#estimated.inc({ rule, service }, estimated ? 1 : 0);
    }
  }

  #counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ name, help, labelNames, registers: [this.registry] });
  }

  #gauge(name: string, help: string, ...labelNames: string[]): Gauge {
    return new Gauge({ name, help, labelNames, registers: [this.registry] });
  }
}
