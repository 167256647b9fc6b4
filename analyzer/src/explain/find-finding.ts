import type { Config } from '#core/config/config.js';
import type { Finding } from '#core/index.js';
import { InputError } from '../errors.js';
import { buildReport } from '../judge/build-report.js';
import type { Store } from '../store/store.js';
import { windowSince } from '../time-window.js';

/** The finding whose id starts with `id`, from the first of the windows that has one. Ignored findings count. */
export async function findFinding(
  store: Store,
  id: string,
  windows: readonly (Date | 'all')[],
  config: Config,
): Promise<Finding> {
  for (const since of windows) {
    const report = await buildReport(store, {
      ...(await windowSince(store, since)),
      config: { ...config, ignore: [] },
    });
    const [match, ...others] = report.findings.filter((finding) => finding.id.startsWith(id.toLowerCase()));
    if (match && others.length === 0) return match;
    if (match) {
      const ids = [match, ...others].slice(0, 5).map((finding) => finding.id);
      throw new InputError(
        `Several findings start with ${JSON.stringify(id)}, such as ${ids.join(', ')}. Give more of the id.`,
      );
    }
  }
  throw new InputError(
    `There is no finding ${JSON.stringify(id)} in ${store.location}. \`querytap report\` lists the ids. ` +
      '`querytap run` keeps its spans only when it is given a store, such as --data .querytap.',
  );
}
