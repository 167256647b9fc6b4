import { expect, test } from 'vitest';
import { isWithin } from '../src/patching/versions.js';

test.each([
  ['3.2.0', true],
  ['3.10.0', true],
  ['4.99.1+build.7', true],
  ['4.1.0-rc.1', true],
  ['3.1.99', false],
  ['3.2.0-beta.1', false],
  ['5.0.0-alpha', false],
  ['10.0.0', false],
])('%s is within 3.2 to 4: %s', (version, within) => {
  expect(isWithin(version, ['3.2', '4'])).toBe(within);
});

test('a range can start at a prerelease', () => {
  const versions = ['7.0.0-alpha.9', '7.0.0-alpha.48', '7.0.0-alpha.100', '7.0.0-beta.1', '7.0.0', '8.0.0-alpha.50'];
  expect(versions.filter((version) => isWithin(version, ['7.0.0-alpha.48', '7']))).toEqual(versions.slice(1, 5));
});

test('a range can end at a minor version, and start at a patch', () => {
  const versions = ['0.24.1', '0.24.2', '0.29.10', '0.30.0'];
  expect(versions.filter((version) => isWithin(version, ['0.24.2', '0.29']))).toEqual(['0.24.2', '0.29.10']);
});
