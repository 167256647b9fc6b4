// Copies the built core into the current package's build folder, so that users install no third package.
import { cpSync } from 'node:fs';

cpSync('../core/dist', 'dist/core', { recursive: true });
