// Copies the built core into the current package's build folder, so that users install no third package, and the
// manual, so that a warning can name a page that is there.
import { cpSync } from 'node:fs';

cpSync('../core/dist', 'dist/core', { recursive: true });
cpSync('../docs', 'dist/docs', { recursive: true, filter: (path) => !path.endsWith('.png') });
