import { type ChannelOptions, Client, credentials, Metadata } from '@grpc/grpc-js';

export const EXPORT_TRACES = '/opentelemetry.proto.collector.trace.v1.TraceService/Export';

export interface CallOptions {
  readonly path?: string;
  readonly metadata?: Readonly<Record<string, string>>;
  readonly channel?: ChannelOptions;
}

export interface GrpcAnswer {
  readonly code: number;
  readonly details?: string;
  readonly message?: Buffer;
}

/** One call, by the client that OpenTelemetry's exporter uses, on a connection of its own. */
export function callGrpc(url: string, message: Buffer, options: CallOptions = {}): Promise<GrpcAnswer> {
  const channel = { 'grpc.use_local_subchannel_pool': 1, 'grpc.enable_http_proxy': 0, ...options.channel };
  const client = new Client(new URL(url).host, credentials.createInsecure(), channel);
  const metadata = Metadata.fromHttp2Headers(options.metadata ?? {});
  const same = (bytes: Buffer): Buffer => bytes;
  return new Promise((resolve) => {
    client.makeUnaryRequest(options.path ?? EXPORT_TRACES, same, same, message, metadata, (error, answer) => {
      client.close();
      resolve(error ? { code: error.code, details: error.details } : { code: 0, message: answer });
    });
  });
}
