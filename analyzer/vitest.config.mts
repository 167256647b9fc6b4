import { defineConfig } from 'vitest/config';
import { resolve } from '../vitest.shared.mts';

export default defineConfig({
  resolve,
  test: { include: ['test/**/*.test.ts'], testTimeout: 60_000, hookTimeout: 120_000 },
});
