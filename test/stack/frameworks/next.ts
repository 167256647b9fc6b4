import { cp, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { TEST_ROOT } from '../../support/run-node.ts';
import type { App } from './app.ts';

export const NEXT = '../node_modules/next/dist/bin/next';

export async function installQuerytap({ root }: App): Promise<void> {
  const installed = join(root, 'node_modules/@querytap/instrumentation');
  for (const part of ['dist', 'package.json']) {
    await cp(join(TEST_ROOT, '../instrumentation', part), join(installed, part), { recursive: true });
  }
  await symlink(join(TEST_ROOT, '../node_modules'), join(installed, 'node_modules'));
}
