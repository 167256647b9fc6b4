import { printBaseline, whyNoBaseline } from '../../report/gate/print-baseline.js';
import { readRun, readRuns } from '../../report/gate/read-run.js';
import { InputError } from '../../support/errors.js';
import type { OutputOptions } from '../output.js';
import { prepareWrite } from '../output-file.js';

export async function baseline(
  reports: readonly string[],
  options: Pick<OutputOptions, 'output' | 'failOnTime'>,
): Promise<void> {
  const run = await readRuns(reports);
  // The file that is about to be replaced may be missing or broken.
  const known = await readRun(options.output ?? '', 'baseline').catch(() => undefined);
  const obstacle = whyNoBaseline(run, known);
  if (obstacle) throw new InputError(`Cannot make a baseline, because ${obstacle}. Run the suite again.`);
  const write = await prepareWrite(options.output, 'baseline');
  await write(() => printBaseline(run, options.failOnTime));
}
