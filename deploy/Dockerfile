# The analyzer, for a ClickHouse server. From the top of the checkout:
#   docker build --file deploy/Dockerfile --tag querytap:1.0.0 .

FROM node:24.21.0-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc tsconfig.base.json ./
COPY core/package.json core/tsconfig.json core/
COPY analyzer/package.json analyzer/tsconfig.json analyzer/
COPY instrumentation/package.json instrumentation/tsconfig.json instrumentation/
# chdb is half a gigabyte, and is never loaded with --clickhouse.
RUN npm pkg delete peerDependencies.chdb --workspace analyzer --include-workspace-root \
 && npm pkg delete devDependencies.node \
 && npm ci --ignore-scripts --no-audit --no-fund
COPY scripts scripts
COPY docs docs
COPY core/src core/src
COPY analyzer/bin analyzer/bin
COPY analyzer/src analyzer/src
COPY instrumentation/src instrumentation/src
RUN npm run build --workspace core --workspace instrumentation --workspace analyzer \
 && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && rm -r analyzer/src instrumentation/src

FROM node:24.21.0-bookworm-slim
WORKDIR /app
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/analyzer analyzer
COPY --from=build /app/instrumentation instrumentation
ENV NODE_ENV=production
# The image's user "node", by number, so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 4318
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:4318/readyz').then((response) => process.exit(response.ok ? 0 : 1))"]
ENTRYPOINT ["node", "analyzer/bin/querytap.js"]
CMD ["serve", "--host", "0.0.0.0"]
