import { expect, test } from 'vitest';
import analyzer from '../../analyzer/package.json';
import instrumentation from '../../instrumentation/package.json';
import root from '../../package.json';

test('the root repeats what its packages need, since an install from git reads the root alone', () => {
  expect(root.dependencies).toEqual({
    ...analyzer.dependencies,
    '@querytap/analyzer': 'file:analyzer',
    '@querytap/instrumentation': 'file:instrumentation',
  });
  expect(root.peerDependencies).toEqual({ ...instrumentation.peerDependencies, ...analyzer.peerDependencies });
  const shipped = (folder, { files }) => [...files, 'package.json'].map((file) => `${folder}/${file}`);
  expect(root.files.toSorted()).toEqual(
    [...shipped('analyzer', analyzer), ...shipped('instrumentation', instrumentation)].sort(),
  );
});

test('the analyzer repeats what the instrumentation needs, since it holds a copy of it', () => {
  expect(analyzer.dependencies).toMatchObject(instrumentation.dependencies);
});

test.each([analyzer, instrumentation])('$name makes no package manager ask a registry for querytap', (manifest) => {
  const wanted = ['dependencies', 'optionalDependencies', 'peerDependencies'].flatMap((kind) =>
    Object.keys(manifest[kind] ?? {}),
  );
  expect(wanted).toContain('zod');
  expect(wanted.filter((name) => name.includes('querytap'))).toEqual([]);
});
