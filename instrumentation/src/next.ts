import { type NextConfig, settingsFor } from './integrations/frameworks/next/index.js';
import './integrations/index.js';

/** Next serves requests in these phases. */
const SERVING = ['phase-production-server', 'phase-development-server'];

/**
 * Wraps the configuration in `next.config`. It keeps the database libraries out of the server's bundles, and builds those with source maps.
 * Under `next start` and `next dev` it also starts `register`. It takes an object or a function, as Next does.
 *
 * @example
 * import { withQuerytap } from '@querytap/instrumentation/next';
 *
 * export default withQuerytap({ reactStrictMode: true });
 */
export function withQuerytap<Config extends object, Context = unknown>(
  given: Config | Promise<Config> | ((phase: string, context: Context) => Config | Promise<Config>) = {} as Config,
): (phase: string, context: Context) => Promise<Config> {
  return async (phase, context) => {
    if (SERVING.includes(phase)) require('./register.js');
    const config = (await (typeof given === 'function' ? given(phase, context) : given)) as Config & NextConfig;
    return { ...config, ...settingsFor(config, process.cwd(), ['@querytap/instrumentation']) };
  };
}
