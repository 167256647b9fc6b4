import { defineConfig } from 'vitest/config';
import { resolve } from '../vitest.shared.mts';

const shared = { globalSetup: ['support/global-setup.ts'], testTimeout: 120_000, hookTimeout: 300_000 };
const exclude = ['**/node_modules/**', '**/fixtures/**'];

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      // Needs nothing but what npm installs.
      { resolve, test: { ...shared, name: 'npm', include: ['**/*.test.ts'], exclude: [...exclude, 'stack/**'] } },
      // Needs Chromium, Go, Python or large installs, or repeats a check over many libraries or servers.
      { resolve, test: { ...shared, name: 'stack', include: ['stack/**/*.test.ts'], exclude } },
    ],
  },
});
