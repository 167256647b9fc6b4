import { type Command, InvalidArgumentError, Option } from 'commander';
import { type Report, SEVERITIES, type Severity, type Thresholds } from '#core/index.js';
import { sourceReader } from '#instrumentation/support/source-lines.js';
import { sourceLinks } from '#instrumentation/support/source-links.js';
import { type AnnotatedReport, describeGate, type GateResult } from '../report/annotated-report.js';
import { compareRuns } from '../report/compare/compare-runs.js';
import type { RecordedRun } from '../report/compare/recorded-run.js';
import { FORMAT_NAMES, FORMATS, type FormatName } from '../report/formats/index.js';
import { applyGate } from '../report/gate/gate.js';
import { printBaseline, whyNoBaseline } from '../report/gate/print-baseline.js';
import { jaegerUrlFromEnv, withJaegerLinks } from '../report/jaeger-links.js';
import { InputError } from '../support/errors.js';
import { tell } from '../support/messages.js';
import { formatOf, prepareWrite } from './output-file.js';

export interface OutputOptions {
  readonly format?: FormatName;
  readonly output?: string;
  readonly failOn?: Severity;
  readonly failOnTime?: boolean;
  readonly baseline?: string;
  readonly updateBaseline?: boolean;
  readonly details?: number;
}

export interface Output {
  /** Whether the report must hold what a comparison needs, which takes longer to gather. */
  readonly comparable: boolean;
  /** Writes the report, and gives the exit code: 1 if the gate failed or the baseline could not be renewed, or else 0. */
  deliver(report: Report): Promise<number>;
}

/** The flags that `compare` has too. */
export function addFormatOptions<Extended extends Command>(command: Extended, formats: readonly string[]): Extended {
  return command
    .addOption(new Option('--format <format>', 'by default text, or what the --output name ends in').choices(formats))
    .option('--output <file>', 'write the report to a file')
    .option('--details <count>', 'how many findings the text shows in full: a number, or all', parseDetails)
    .addOption(new Option('--fail-on <severity>', 'exit with 1 on a finding this severe or worse').choices(SEVERITIES))
    .option('--fail-on-time', 'against a baseline, also fail on a new finding that rests on time alone');
}

export function addOutputOptions<Extended extends Command>(command: Extended): Extended {
  return addFormatOptions(command, FORMAT_NAMES)
    .option('--baseline <file>', 'a baseline or an earlier JSON report: new and worse findings fail')
    .option('--update-baseline', 'write the --baseline file anew, instead of failing');
}

function parseDetails(text: string): number {
  if (text === 'all') return Number.POSITIVE_INFINITY;
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number, or all.');
  return Number(text);
}

/** Checks the options before the work starts, so that a slip in one does not cost a long run its report. */
export async function prepareOutput(options: OutputOptions, thresholds?: Thresholds): Promise<Output> {
  const { failOnTime, updateBaseline, details } = options;
  if ((updateBaseline || failOnTime) && options.baseline === undefined) {
    const flag = updateBaseline ? '--update-baseline' : '--fail-on-time';
    throw new InputError(`${flag} needs a baseline. Add, for example, --baseline querytap-baseline.json.`);
  }
  const format = options.format ?? formatOf(options.output);
  const jaegerUrl = jaegerUrlFromEnv();
  const sourceHref = format === 'html' ? sourceLinks(process.cwd()) : undefined;
  const baseline = await readBaseline(options);
  const failOn = updateBaseline ? undefined : (options.failOn ?? (baseline && 'low'));
  const write = await prepareWrite(options.output, 'report');
  const renew = updateBaseline && (await prepareWrite(options.baseline, 'baseline', '--baseline'));

  return {
    comparable: format === 'json' || failOn !== undefined || updateBaseline === true,
    async deliver(judged) {
      const linked = withJaegerLinks(judged, jaegerUrl);
      const report: AnnotatedReport = failOn
        ? applyGate(linked, { failOn, failOnTime, baseline, thresholds })
        : baseline
          ? compareRuns(baseline, linked)
          : linked;
      const readLine = sourceReader(process.cwd());
      await write((terminal) => FORMATS[format].render(report, { readLine, sourceHref, details, ...terminal }));
      if (!renew) return tellVerdict(report.gate);
      const obstacle = whyNoBaseline(judged, baseline);
      if (obstacle) tell(`Left the baseline as it was, because ${obstacle}.`);
      else await renew(() => printBaseline(judged, failOnTime));
      return obstacle ? 1 : 0;
    },
  };
}

/** Says how the gate decided, if there was one, and gives the exit code. */
export function tellVerdict(gate: GateResult | undefined): number {
  if (gate) tell(describeGate(gate));
  return gate?.passed === false ? 1 : 0;
}

/** Reads the baseline. One that is about to be renewed may be missing or broken. */
async function readBaseline({ baseline, updateBaseline }: OutputOptions): Promise<RecordedRun | undefined> {
  if (baseline === undefined) return undefined;
  // This is imported late, since its validator would slow the start of every command.
  const { readRun } = await import('../report/gate/read-run.js');
  return readRun(baseline, 'baseline').catch((error: unknown) =>
    updateBaseline && error instanceof InputError ? undefined : Promise.reject(error),
  );
}
