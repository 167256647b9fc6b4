import { unescape as percentDecode } from 'node:querystring';
import { type AnnotatedReport, changesIn, describeChanges, newsFirst } from '../../render/annotated-report.js';
import { slackMessage } from './slack-message.js';
import { RetryLater, reportName, type Target } from './target.js';

export interface WebhookOptions {
  readonly url: URL;
  readonly format: 'json' | 'slack';
  /** Where people reach the dashboard, without a slash at the end. */
  readonly dashboardUrl?: string;
}

const TIMEOUT_MS = 10_000;

/** Posts the reports in which something changed. A webhook's path is often its secret, so errors name only the host. */
export function webhookTarget({ url, format, dashboardUrl }: WebhookOptions): Target {
  const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64');
  return {
    name: 'webhook',
    wants: (report) => describeChanges(changesIn(report)) !== '',
    async deliver(report) {
      const link = dashboardUrl && `${dashboardUrl}/reports/${Date.parse(report.window.to)}`;
      const response = await fetch(url.origin + url.pathname + url.search, {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          'user-agent': 'querytap',
          'idempotency-key': reportName(report),
          ...((url.username || url.password) && { authorization: `Basic ${credentials}` }),
        },
        body: JSON.stringify(format === 'slack' ? slackMessage(report, link) : jsonMessage(report, link)),
        // A redirect would turn the POST into a GET, whose success would mean nothing.
        redirect: 'manual',
        signal: AbortSignal.timeout(TIMEOUT_MS),
      }).catch((error: Error) => {
        const { code = 'the request failed' } = (error.cause ?? {}) as NodeJS.ErrnoException;
        const cause = error.name === 'TimeoutError' ? `no answer in ${TIMEOUT_MS / 1000} s` : code;
        throw new Error(`Cannot reach ${url.host}: ${cause}`);
      });
      await response.body?.cancel().catch(() => {});
      if (response.ok) return;
      const message = `${url.host} answered ${response.status}`;
      const seconds = Number(response.headers.get('retry-after'));
      throw seconds > 0 ? new RetryLater(message, seconds * 1000) : new Error(message);
    },
  };
}

function jsonMessage(report: AnnotatedReport, link: string | undefined): object {
  return { changes: changesIn(report), url: link ?? null, ...report, findings: newsFirst(report.findings) };
}
