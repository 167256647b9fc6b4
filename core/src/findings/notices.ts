import { formatCount } from '../numbers.js';
import type { Notice } from './report.js';

/** What a notice is about. Spans name one with the attributes `querytap.notice` and `querytap.notice.subject`. */
export interface NoticeKey {
  readonly code: string;
  readonly subject: string;
}

/** Marks a bare span that stands in for one that could not be read. The subject is the reason. */
export const UNUSABLE_SPAN = 'unusable-span';

/** By code: what could not be seen, why, and what to do. */
const MESSAGES = new Map<string, (subject: string, count: number) => string>([
  [
    UNUSABLE_SPAN,
    (reason, count) =>
      `${formatCount(count, 'span')} could not be used, because ${count === 1 ? '' : 'in each case '}${reason}. Queries among them are missing from this report. Check the program that wrote the file.`,
  ],
  [
    'huge-trace',
    (_, count) =>
      `${formatCount(count, 'trace')} had too many spans to judge at once, and ${count === 1 ? 'was' : 'were'} judged in parts. A loop that crosses parts counts as several. Give each job or request a trace of its own.`,
  ],
]);

export function toNotice({ code, subject }: NoticeKey, count: number): Notice {
  const unknown = `The instrumentation noted ${subject ? `${code} (${subject})` : code}, which this version of querytap does not know. Upgrade it to read more.`;
  return { code, message: MESSAGES.get(code)?.(subject, count) ?? unknown };
}
