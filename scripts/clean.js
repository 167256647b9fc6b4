// Empties the current package's build folder, so that a deleted source file is not shipped.
import { rmSync } from 'node:fs';

rmSync('dist', { recursive: true, force: true });
