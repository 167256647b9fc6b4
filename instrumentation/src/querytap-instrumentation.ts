import type { Tracer } from '@opentelemetry/api';
import { InstrumentationNodeModuleDefinition, InstrumentationNodeModuleFile } from '@opentelemetry/instrumentation';
import { PgInstrumentation, type PgInstrumentationConfig } from '@opentelemetry/instrumentation-pg';
import { startDevTools } from './devtools/switches.js';
import { currentOtelPg, setOtelPg } from './integrations/drivers/pg/otel-pg.js';
import { OtelPgRunner } from './integrations/drivers/pg/otel-pg-runner.js';
import { OURS, otherOtelPgConfig } from './integrations/drivers/pg/other-otel-pg.js';
import { installHooks } from './integrations/index.js';
import { currentScriptTrace } from './record/script-trace.js';
import { setTracing } from './record/tracing.js';
import { followRequests } from './requests/expected-endpoint.js';
import { currentOptions, type QuerytapOptions, resolveOptions, setCurrentOptions } from './support/options.js';
import { isSkipped } from './support/patches.js';
import { guarded } from './support/warn.js';

export interface QuerytapInstrumentationConfig extends PgInstrumentationConfig, QuerytapOptions {
  /** Makes no spans for connecting and for taking a client from a pool. Default true, unless there is a `connectionHook`. */
  ignoreConnectSpans?: boolean;
}

interface MergedConfig {
  readonly own: QuerytapInstrumentationConfig;
  readonly other: PgInstrumentationConfig | undefined;
  readonly config: QuerytapInstrumentationConfig;
}

/**
 * Adds querytap to an app that has its own OpenTelemetry SDK. It extends instrumentation-pg, takes all of its options,
 * and takes over its place, options and hooks when both are registered. Create it before the app loads its database
 * libraries.
 *
 * @example
 * const sdk = new NodeSDK({ instrumentations: [getNodeAutoInstrumentations(), new QuerytapInstrumentation()] });
 * sdk.start();
 */
export class QuerytapInstrumentation extends PgInstrumentation {
  private merged: MergedConfig | undefined;
  private readonly driver = new OtelPgRunner(
    super.init(),
    () => this.getConfig(),
    () => this.meter,
  );

  constructor(config: QuerytapInstrumentationConfig = {}) {
    // The base class would enable itself before this one has its fields.
    super({ enabled: false });
    this.setConfig(config);
    if (config.enabled !== false) this.enable();
  }

  override getConfig(): QuerytapInstrumentationConfig {
    const own = super.getConfig();
    const other = otherOtelPgConfig();
    if (this.merged?.own !== own || this.merged.other !== other)
      this.merged = { own, other, config: merge(own, other) };
    return this.merged.config;
  }

  override setConfig(config: QuerytapInstrumentationConfig = {}): void {
    super.setConfig(config);
    if (this.isEnabled()) this.activate();
  }

  override enable(): void {
    if (resolveOptions(this.getConfig()).disabled) return;
    this.activate();
    super.enable();
    installHooks();
  }

  /** Stops making spans. The patches stay, since profiles and assertions use them too. */
  override disable(): void {
    super.disable();
    this.deactivate();
  }

  protected override get tracer(): Tracer {
    return (this.driver.lender as Tracer | undefined) ?? super.tracer;
  }

  /** instrumentation-pg's modules and versions, with our patches. */
  protected override init(): InstrumentationNodeModuleDefinition[] {
    const keep = (): void => {};
    return super.init().map(({ name, supportedVersions, files }) => {
      const clients = files.map(
        (file) => new InstrumentationNodeModuleFile(file.name, file.supportedVersions, patching('patchPgClient'), keep),
      );
      return new InstrumentationNodeModuleDefinition(
        name,
        supportedVersions,
        patching(name === 'pg' ? 'patch' : 'patchPgPool'),
        keep,
        clients,
      );
    });
  }

  private activate(): void {
    const options = resolveOptions(this.getConfig());
    if (options.disabled) {
      this.deactivate();
      return;
    }
    setCurrentOptions(options);
    startDevTools(options);
    if (options.budget !== undefined) followRequests();
    setOtelPg(this.driver);
    setTracing({ tracer: () => super.tracer, requiresParent: () => this.getConfig().requireParentSpan === true });
  }

  private deactivate(): void {
    if (currentOtelPg() !== this.driver) return;
    startDevTools({ ...currentOptions(), disabled: true });
    // The next profile starts whichever tools the current options ask for.
    const { appRoots, debug, skipPatches } = currentOptions();
    setCurrentOptions({ ...resolveOptions(), appRoots, debug, skipPatches });
    setOtelPg(undefined);
    setTracing(undefined);
  }
}

Object.defineProperty(QuerytapInstrumentation.prototype, OURS, { value: true });

function merge(own: QuerytapInstrumentationConfig, other: PgInstrumentationConfig = {}): QuerytapInstrumentationConfig {
  // Under `register` a script's queries get a parent, and must not be lost for want of one.
  const config = { ...other, ...(currentScriptTrace() && { requireParentSpan: false }), ...own };
  return { ...config, ignoreConnectSpans: config.ignoreConnectSpans ?? !config.connectionHook };
}

type PgPatches = typeof import('./integrations/drivers/pg/patch.js');

/** Makes a hook that loads our patches only when pg itself is loaded. */
function patching(patch: keyof PgPatches): (exports: { default?: unknown }) => unknown {
  return (exports) => {
    if (!isSkipped('pg'))
      guarded(() => (require('./integrations/drivers/pg/patch.js') as PgPatches)[patch](exports.default ?? exports));
    return exports;
  };
}
