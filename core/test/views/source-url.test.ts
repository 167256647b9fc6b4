import { expect, test } from 'vitest';
import { parseSourceUrls } from '../../src/views/source-url.js';

const at = (file, line = 7) => ({ file, line, function: null });
const REPOSITORY = 'https://git.test/{service}/blob/{version}/{file}?plain=1#L{line}';
const seen = (version, file = 'src/a.ts') => ({ service: 'shop', versions: [{ version, lines: [`${file}:7`] }] });

test('a line links to the version that has it', () => {
  const href = parseSourceUrls(REPOSITORY);
  expect(href(at('src/a.ts'), seen('release/1.2'))).toBe('https://git.test/shop/blob/release/1.2/src/a.ts?plain=1#L7');
  expect(href(at('src/a.ts', 8), seen('1.2'))).toBeUndefined();
  expect(href(at('src/a.ts'), { service: 'shop' })).toBeUndefined();
});

test('a service may have a template of its own', () => {
  const href = parseSourceUrls(' billing=idea://open?file=/b/{file}&line={line}\n vscode://file/s/{file}:{line}');
  expect(href(at('a.ts'), { service: 'billing' })).toBe('idea://open?file=/b/a.ts&line=7');
  expect(href(at('a.ts'), { service: 'shop' })).toBe('vscode://file/s/a.ts:7');
  expect(parseSourceUrls('billing=vscode://file/{file}')(at('a.ts'), { service: 'shop' })).toBeUndefined();
  expect(parseSourceUrls('https://git.test/?f={file}&via=https://b.test')(at('a.ts'), {})).toBe(
    'https://git.test/?f=a.ts&via=https://b.test',
  );
});

test('what a span names stays within the template', () => {
  const href = parseSourceUrls(REPOSITORY);
  expect(href(at('app/[id]/a b#?.ts'), seen('1', 'app/[id]/a b#?.ts'))).toContain('/app/%5Bid%5D/a%20b%23%3F.ts?');
  for (const file of ['../x.ts', '/etc/x.ts', 'C:/x.ts', 'a\\..\\x.ts', 'node_modules/pg/x.js', '\ud800.ts']) {
    expect(href(at(file), seen('1', file)), file).toBeUndefined();
  }
  expect(href(at('src/a.ts'), seen('../../other'))).toBeUndefined();
});

test.each([
  ['github.com/acme/{file}', 'is not the URL'],
  ['javascript://x/{file}', 'is not the URL'],
  ['https://me:secret@git.test/{file}', 'a password'],
  ['https://{service}.test/{file}', 'a field in its host'],
  ['https://git.test/{path}', 'has {path}, and the only fields are {file}'],
  ['https://git.test/acme', 'lacks {file}'],
])('%s is refused', (text, cause) => {
  expect(() => parseSourceUrls(text)).toThrow(cause);
});
