import { type Command, InvalidArgumentError, Option } from 'commander';
import { addConfigOption } from '../config-option.js';
import { addScheduleOptions } from '../schedule-options.js';
import { addStoreOptions } from '../store-options.js';

const EXAMPLES = `
Environment:
  QUERYTAP_TOKEN        guards every route but /healthz and /readyz; needed on any address but loopback
  QUERYTAP_JAEGER_URL   turns example traces into links to Jaeger
  QUERYTAP_SOURCE_URL   turns lines into links, as https://github.com/acme/shop/blob/{version}/{file}#L{line}

Examples:
  $ querytap serve                                    OTLP and the dashboard at http://127.0.0.1:4318
  $ querytap serve --forward http://localhost:14318   Pass the spans on to Jaeger as well
  $ QUERYTAP_TOKEN=... querytap serve --host 0.0.0.0 --clickhouse http://clickhouse:8123`;

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('take spans in over OTLP, by HTTP or gRPC, and serve the dashboard')
    .option('--port <number>', 'the port; 0 picks a free one', parsePort, 4318)
    .option(
      '--grpc-port <number>',
      'a second port, for gRPC (default: 4317 beside port 4318, if it is free)',
      parsePort,
    )
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--allow-host <names...>', 'answer to these Host names, beside those of loopback')
    .option('--allow-unauthenticated', 'listen beyond loopback without QUERYTAP_TOKEN')
    .option('--forward <url>', 'pass stored spans on to this OTLP/HTTP receiver')
    .addOption(
      new Option('--log-level <level>', 'the least that is logged')
        .choices(['debug', 'info', 'warn', 'error'])
        .default('info'),
    )
    .addHelpText('after', EXAMPLES)
    .action(async (options) => {
      const { serve } = await import('../actions/serve.js');
      await serve(options);
    });
  addConfigOption(command);
  addStoreOptions(command, 'serve');
  addScheduleOptions(command);
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('A port is a number from 0 to 65535.');
}
