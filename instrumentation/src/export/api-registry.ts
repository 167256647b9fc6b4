import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { TracerProvider } from '@opentelemetry/api';

/** Where every copy of @opentelemetry/api 1.x keeps the SDK that is registered. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');
const SLOTS = ['trace', 'context', 'propagation', 'metrics'] as const;

export interface Registry {
  version: string;
  trace?: TracerProvider;
  context?: unknown;
  propagation?: unknown;
  metrics?: unknown;
}

/** What the global holds, once we stand behind it. */
let registry: Registry | undefined;

export function apiRegistry(): Registry | undefined {
  return registry ?? Reflect.get(globalThis, REGISTRY);
}

/**
 * Lets an app register its own SDK as if ours were not there.
 *
 * The API turns down a second registration, and one from a copy of another version, and the app's tracing would then
 * be dead. To register, it assigns the registry to the global, checks that the slot is free, compares the version, and
 * fills the slot. So from the assignment until the comparison, our slots are empty and the version is the caller's.
 */
export function yieldRegistry(onRegistration: () => void): void {
  registry = apiRegistry();
  const ours = { ...registry };
  Object.defineProperty(globalThis, REGISTRY, {
    configurable: true,
    get: () => registry,
    set(assigned: Registry | undefined) {
      if (assigned && assigned === registry) vacate(assigned, ours);
      registry = assigned;
      queueMicrotask(onRegistration);
    },
  });
}

function vacate(registry: Registry, ours: Partial<Registry>): void {
  const { version } = registry;
  const callers = callersVersion() ?? version;
  const held = SLOTS.filter((slot) => registry[slot] === ours[slot]);
  for (const slot of held) registry[slot] = undefined;
  Object.defineProperty(registry, 'version', {
    configurable: true,
    get() {
      for (const slot of held) Object.assign(registry, { [slot]: ours[slot] });
      // A copy of the API reads the registry only if that is at least as new as itself.
      const newest = callers.localeCompare(version, 'en', { numeric: true }) > 0 ? callers : version;
      Object.defineProperty(registry, 'version', { value: newest, configurable: true, writable: true });
      return callers;
    },
  });
}

/** Unknown when the API is bundled into the app. */
function callersVersion(): string | undefined {
  try {
    const folder = /(?:\(|at )([^(\n]*@opentelemetry[\\/]api)[\\/]/.exec(String(new Error().stack))?.[1];
    if (!folder) return undefined;
    return JSON.parse(
      readFileSync(`${folder.startsWith('file:') ? fileURLToPath(folder) : folder}/package.json`, 'utf8'),
    ).version;
  } catch {
    return undefined;
  }
}
