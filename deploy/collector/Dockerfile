# The Collector's image holds nothing but the Collector. Compose also needs a program for the health check, and a
# folder for the queue that the Collector's user owns.
FROM busybox:1.37.0-musl AS tools
RUN mkdir /queue

FROM otel/opentelemetry-collector-contrib:0.165.0
COPY --from=tools /bin/busybox /bin/wget
COPY --from=tools --chown=10001:10001 /queue /var/lib/otelcol
