import { pathToFileURL } from 'node:url';

/** Where the last comment of a script says that its source map is: a file, or a `data:` URL. */
export function mapAddressOf(file: string, source: string): URL | undefined {
  const comment = source.slice(source.lastIndexOf('//# sourceMappingURL='));
  const address = /^\/\/# sourceMappingURL=([^\r\n]+)(?:\s*\/\/[^\n]*)*\s*$/.exec(comment)?.[1]?.trim();
  const base = pathToFileURL(file).href;
  return address && URL.canParse(address, base) ? new URL(address, base) : undefined;
}
