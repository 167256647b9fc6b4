import { reporting, sectionsFor } from '#core/index.js';
import { endpointSums } from '#core/judge/traffic.js';
import { judgeWindow, type ReportOptions } from '../../query/build-report.js';
import type { Store } from '../../store/store.js';
import { paced } from '../../support/pacer.js';
import type { ObservedWindow } from './history.js';

/** The notices under which a service's finding can be absent though it is still there. */
const INCOMPLETE = ['shard-behind', 'replica-behind', 'many-findings', 'lost-spans'];

/** What the history needs of a window. A request counts where its findings are: in the window in which its trace starts. */
export async function observeWindow(store: Store, options: ReportOptions): Promise<ObservedWindow> {
  const { judgement } = await judgeWindow(store, {
    ...options,
    focus: {},
    sections: sectionsFor({ comparable: true }),
  });
  const { report, sightings } = await paced(
    reporting(judgement, options, { ignore: options.config.ignore, comparable: true }),
  );
  const incomplete = new Set(
    judgement.services().filter((service) => judgement.notices(service).some(({ code }) => INCOMPLETE.includes(code))),
  );
  // Only the sample can show that a finding is gone. A request that tripped was recorded for some other fault, and one
  // that failed may have ended before it reached the finding's line.
  const traffic = endpointSums(judgement.endpoints).map(({ service, endpoint, sampleSize, inSample }) => {
    const { failed, withoutQueries } = inSample;
    return { service, endpoint, requests: sampleSize - failed - withoutQueries, withoutQueries };
  });
  return { report, sightings, traffic, incomplete };
}
