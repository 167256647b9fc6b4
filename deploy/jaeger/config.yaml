# Jaeger in one process, with two days of traces on its own disk. querytap's findings link to it.

receivers:
  otlp:
    protocols:
      http:
        endpoint: 0.0.0.0:4318

exporters:
  jaeger_storage_exporter:
    trace_storage: traces

extensions:
  healthcheckv2:
    use_v2: true
    http:
      endpoint: 0.0.0.0:13133
  jaeger_storage:
    backends:
      traces:
        badger:
          ephemeral: false
          # The image's user can write only to /tmp, so the volume is mounted there.
          directories:
            keys: ${env:STORAGE_DIRECTORY:-/tmp/jaeger}
            values: ${env:STORAGE_DIRECTORY:-/tmp/jaeger}
          ttl:
            spans: ${env:STORAGE_TTL:-48h}
  jaeger_query:
    # Of Jaeger's own requests.
    enable_tracing: false
    storage:
      traces: traces
    http:
      endpoint: 0.0.0.0:16686
    grpc:
      endpoint: 0.0.0.0:16685

service:
  extensions: [healthcheckv2, jaeger_storage, jaeger_query]
  pipelines:
    traces:
      receivers: [otlp]
      exporters: [jaeger_storage_exporter]
  telemetry:
    metrics:
      level: none
