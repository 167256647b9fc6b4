# The production set-up on one machine. Every port is published on loopback only.
#   export CLICKHOUSE_PASSWORD=$(openssl rand -hex 16) QUERYTAP_TOKEN=$(openssl rand -hex 16)
#   docker compose --file deploy/compose.yaml up --build --wait

name: querytap

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 5
  start_period: 60s

services:
  clickhouse:
    image: clickhouse/clickhouse-server:26.7.2
    restart: unless-stopped
    environment:
      CLICKHOUSE_USER: otel
      CLICKHOUSE_PASSWORD: &password ${CLICKHOUSE_PASSWORD:?choose one of letters and digits}
    ulimits:
      nofile: 262144
    volumes:
      - clickhouse:/var/lib/clickhouse
    healthcheck:
      <<: *health
      # By name: during its first start, the server answers on loopback alone.
      test: [CMD, wget, -q, -O, /dev/null, "http://clickhouse:8123/ping"]

  jaeger:
    image: jaegertracing/jaeger:2.12.0
    restart: unless-stopped
    command: [--config=/etc/querytap/config.yaml]
    ports:
      - 127.0.0.1:16686:16686
    volumes:
      - ./jaeger/config.yaml:/etc/querytap/config.yaml:ro
      - jaeger:/tmp
    healthcheck:
      <<: *health
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:13133/status"]

  collector:
    build: collector
    restart: unless-stopped
    command: [--config=/etc/querytap/config.yaml]
    environment:
      CLICKHOUSE_USER: otel
      CLICKHOUSE_PASSWORD: *password
    mem_limit: 1g
    ports:
      - 127.0.0.1:4317:4317
      - 127.0.0.1:4318:4318
    volumes:
      - ./collector:/etc/querytap:ro
      - queue:/var/lib/otelcol
    depends_on:
      clickhouse:
        condition: service_healthy
      jaeger:
        condition: service_healthy
    healthcheck:
      <<: *health
      test: [CMD, /bin/wget, -q, -O, /dev/null, "http://127.0.0.1:13133/"]

  analyzer:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    environment:
      QUERYTAP_CLICKHOUSE_URL: http://otel:${CLICKHOUSE_PASSWORD}@clickhouse:8123/otel
      QUERYTAP_TOKEN: ${QUERYTAP_TOKEN:?choose the password of the dashboard}
      QUERYTAP_JAEGER_URL: http://localhost:16686
      QUERYTAP_RETENTION: 30d
    read_only: true
    cap_drop: [ALL]
    stop_grace_period: 30s
    ports:
      - 127.0.0.1:8080:4318
    depends_on:
      # The Collector makes the table of spans.
      collector:
        condition: service_healthy
    healthcheck: *health

volumes:
  clickhouse:
  jaeger:
  queue:
