# Takes OTLP from applications, and sends every span to both ClickHouse and Jaeger.
# There is no batch processor: a span is acknowledged only once it is in the queues on disk.

receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 0.0.0.0:4317
      http:
        endpoint: 0.0.0.0:4318

processors:
  # Near the container's memory limit, senders are told to try again later.
  memory_limiter:
    check_interval: 1s
    limit_percentage: 80
    spike_limit_percentage: 20

exporters:
  clickhouse:
    endpoint: ${env:CLICKHOUSE_ENDPOINT:-tcp://clickhouse:9000}
    username: ${env:CLICKHOUSE_USER:-default}
    password: ${env:CLICKHOUSE_PASSWORD}
    database: ${env:CLICKHOUSE_DATABASE:-otel}
    traces_table_name: otel_traces
    # While this is true, the Collector does not start without ClickHouse.
    create_schema: ${env:CLICKHOUSE_CREATE_SCHEMA:-true}
    ttl: ${env:CLICKHOUSE_TTL:-720h}
    # The queue makes the batches.
    async_insert: false
    connection_params:
      # Or else a batch with wild timestamps would be refused, and retried for ever.
      max_partitions_per_insert_block: "0"
    timeout: 30s
    retry_on_failure: &never_give_up
      initial_interval: 1s
      max_interval: 30s
      max_elapsed_time: 0
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 4294967296
      num_consumers: 4
      batch:
        sizer: items
        min_size: 10000
        max_size: 50000
        flush_timeout: 2s

  otlp_http/jaeger:
    endpoint: ${env:JAEGER_ENDPOINT:-http://jaeger:4318}
    retry_on_failure: *never_give_up
    sending_queue:
      storage: file_storage
      sizer: bytes
      queue_size: 4294967296
      num_consumers: 4

extensions:
  health_check:
    endpoint: 0.0.0.0:13133
  file_storage:
    directory: ${env:QUEUE_DIRECTORY:-/var/lib/otelcol}
    fsync: true
    # Gives the disk back after an outage.
    compaction:
      directory: ${env:QUEUE_DIRECTORY:-/var/lib/otelcol}
      on_rebound: true
      cleanup_on_start: true

service:
  extensions: [health_check, file_storage]
  pipelines:
    traces:
      receivers: [otlp]
      processors: [memory_limiter]
      exporters: [clickhouse, otlp_http/jaeger]
  telemetry:
    logs:
      encoding: json
    metrics:
      readers:
        - pull:
            exporter:
              prometheus:
                host: 0.0.0.0
                port: 8888
