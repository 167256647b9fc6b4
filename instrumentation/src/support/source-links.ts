import { pathToFileURL } from 'node:url';
import { getOrInsert } from '#core/support/collections.js';
import { parseSourceUrls, type SourceHref } from '#core/views/source-url.js';
import { sourceFinder } from './source-lines.js';

/**
 * Says where a page's lines link to. `QUERYTAP_SOURCE_URL` decides, and throws an `InputError` if it is not valid.
 * Without it, the files of the project that `directory` is in open in VS Code. A server gives no directory.
 */
export function sourceLinks(directory?: string, env: NodeJS.ProcessEnv = process.env): SourceHref | undefined {
  const text = env.QUERYTAP_SOURCE_URL?.trim();
  if (text) return text === 'off' ? undefined : parseSourceUrls(text);
  // A page that CI makes is read on another machine.
  if (directory === undefined || env.CI) return undefined;
  const find = sourceFinder(directory);
  const paths = new Map<string, string>();
  return ({ file, line }) => {
    const path = getOrInsert(paths, file, () => find(file) ?? '');
    return path ? `vscode://file${pathToFileURL(path).pathname}:${line ?? 1}` : undefined;
  };
}
