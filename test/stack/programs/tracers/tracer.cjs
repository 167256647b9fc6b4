// Starts the tracer that TRACER names. All that it sends goes to the mock at MOCK_URL.
const [name, variant] = process.env.TRACER.split(' ');

if (name === 'dd-trace') {
  const tracer = require('dd-trace').init({ url: process.env.MOCK_URL, service: 'shop', flushInterval: 0 });
  if (variant === 'provider') new tracer.TracerProvider().register();
  module.exports = { span: (title, work) => tracer.trace(title, work), fail() {}, close() {} };
} else {
  const Sentry = require(name);
  Sentry.init({
    dsn: `${process.env.MOCK_URL.replace('//', '//key@')}/1`,
    tracesSampleRate: variant === 'errors-only' ? undefined : 1,
    openTelemetryBasicTracerProvider: variant === 'sdk',
    propagateTraceparent: true,
    sendClientReports: false,
    // This one describes the host and its cloud.
    integrations: (defaults) => defaults.filter((integration) => integration.name !== 'Context'),
  });
  module.exports = {
    span: (title, work) => Sentry.startSpan({ name: title }, work),
    fail(user) {
      Sentry.setTag('user', user);
      Sentry.captureException(new Error(`failed for ${user}`));
    },
    close: () => Sentry.close(30_000),
  };
}
