import { afterEach, expect, it, vi } from 'vitest';
import { progressLine } from '../../src/cli/progress.js';

afterEach(() => vi.unstubAllEnvs());

function written(isTTY) {
  vi.stubEnv('TERM', 'xterm');
  const parts = [];
  const line = progressLine({ isTTY, columns: 80, write: (text) => parts.push(text) });
  line.update({ name: 'traces/\u001b[2Jbig.json', spans: 12_000, share: 0.425 });
  line.clear();
  return parts;
}

it('shows progress on a terminal, with the name made harmless, and then erases it', () => {
  expect(written(true)).toEqual(['\r\u001b[KReading \\u001b[2Jbig.json: 42%, 12,000 spans', '\r\u001b[K']);
});

it('writes nothing to a pipe', () => {
  expect(written(false)).toEqual([]);
});
