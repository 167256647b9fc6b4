import { sectionsFor, toReport } from '#core/index.js';
import { endpointSums } from '#core/judge/traffic.js';
import { judgeWindow, type ReportOptions } from '../../query/build-report.js';
import type { Store } from '../../store/store.js';
import type { ObservedWindow } from './history.js';

/** What the history needs of a window. A request counts where its findings are: in the window in which its trace starts. */
export async function observeWindow(store: Store, options: ReportOptions): Promise<ObservedWindow> {
  const { judgement } = await judgeWindow(store, { ...options, sections: sectionsFor({ comparable: true }) });
  const { report, sightings } = toReport(judgement, options, { ignore: options.config.ignore, comparable: true });
  // Only the sample can show that a finding is gone. A request that tripped was recorded for some other fault.
  const traffic = endpointSums(judgement.endpoints).flatMap(({ service, endpoint, sampleSize }) =>
    sampleSize > 0 ? { service, endpoint, requests: sampleSize } : [],
  );
  return { report, sightings, traffic };
}
