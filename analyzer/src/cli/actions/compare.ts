import { loadConfig } from '#instrumentation/support/load-config.js';
import { sourceLinks } from '#instrumentation/support/source-links.js';
import { compareRuns } from '../../report/compare/compare-runs.js';
import { COMPARISON_FORMATS, type ComparisonFormatName } from '../../report/compare/formats/index.js';
import { applyGate, type GatedRun } from '../../report/gate/gate.js';
import { readRun, readRuns } from '../../report/gate/read-run.js';
import type { ConfigOption } from '../config-option.js';
import { type OutputOptions, tellVerdict } from '../output.js';
import { formatOf, prepareWrite } from '../output-file.js';

interface CompareOptions extends ConfigOption, Pick<OutputOptions, 'output' | 'details' | 'failOn' | 'failOnTime'> {
  readonly format?: ComparisonFormatName;
}

export async function compare(
  beforePath: string,
  afterPaths: readonly string[],
  options: CompareOptions,
): Promise<number> {
  const { output, details, failOnTime, failOn = failOnTime ? 'low' : undefined, format = formatOf(output) } = options;
  const [baseline, after] = [await readRun(beforePath, 'baseline or report'), await readRuns(afterPaths)];
  const sourceHref = format === 'html' ? sourceLinks(process.cwd()) : undefined;
  const write = await prepareWrite(output, 'comparison');
  // The later report may carry the verdict of another gate.
  const run = (
    failOn
      ? applyGate(after, { failOn, failOnTime, baseline, thresholds: loadConfig(options.config).thresholds })
      : { ...compareRuns(baseline, after), gate: undefined }
  ) as GatedRun;
  await write((terminal) => COMPARISON_FORMATS[format](run, { details, sourceHref, ...terminal }));
  return tellVerdict(run.gate);
}
