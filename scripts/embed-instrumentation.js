// Copies the built instrumentation into the analyzer's build folder. If the analyzer depended on it by name, pnpm and
// Yarn would ask a registry for that name, and would install whatever anyone had published under it.
import { cpSync } from 'node:fs';

for (const part of ['dist', 'package.json']) {
  cpSync(`../instrumentation/${part}`, `dist/instrumentation/${part}`, { recursive: true });
}
