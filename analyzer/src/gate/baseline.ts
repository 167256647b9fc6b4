import { readFile } from 'node:fs/promises';
import { z } from 'zod';
import { InputError } from '../errors.js';

// Only what the gate needs, so that reports of later releases and trimmed ones serve too.
const Baseline = z.object({ version: z.literal(1), findings: z.array(z.object({ id: z.string() })) });

const ADVICE = 'A baseline is an earlier JSON report: write one with --format json --output FILE.';

/** The ids of the findings in an earlier JSON report. */
export async function readBaseline(path: string): Promise<Set<string>> {
  let json: unknown;
  try {
    json = JSON.parse(decode(await readFile(path)));
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const problem = cause instanceof SyntaxError ? 'is not JSON' : 'cannot be read';
    throw new InputError(
      `The baseline ${path} ${code === 'ENOENT' ? 'does not exist' : `${problem} (${message})`}. ${ADVICE}`,
    );
  }
  const parsed = Baseline.safeParse(json);
  if (parsed.success) return new Set(parsed.data.findings.map(({ id }) => id));
  const [issue] = parsed.error.issues;
  const place = issue?.path.join('.') || 'the top level';
  throw new InputError(
    `The baseline ${path} is not a querytap report of version 1 (at ${place}: ${issue?.message}). ${ADVICE}`,
  );
}

/** PowerShell's `>` writes UTF-16, and Notepad a byte-order mark, which the decoder drops. */
function decode(bytes: Buffer): string {
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder('utf-16be').decode(bytes);
  return new TextDecoder(bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : 'utf-8').decode(bytes);
}
