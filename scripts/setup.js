// Installs the dependencies when they are missing or older than the lock file.
// It runs on whatever Node the machine has; after it, npm scripts get Node 24 from node_modules.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs;
const installedAt = modified('node_modules/.package-lock.json');

if (installedAt === undefined || installedAt < modified('package-lock.json')) {
  console.error('Installing dependencies. The first time, this takes a few minutes.');
  // Not `npm ci`, which refuses a lock file that lacks chdb's engine for some other platform.
  const { status } = spawnSync(
    'npm',
    ['install', '--no-save', '--include=dev', '--no-audit', '--no-fund', '--loglevel=error'],
    {
      stdio: ['ignore', 2, 2],
      shell: process.platform === 'win32',
    },
  );
  process.exit(status ?? 1);
}
