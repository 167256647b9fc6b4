// The package managers, each with the commands that the manual gives for it.

export const BOTH = '/path/to/querytap/querytap-*.tgz';
export const ANALYZER = '/path/to/querytap/querytap-analyzer-*.tgz';
export const INSTRUMENTATION = '/path/to/querytap/querytap-instrumentation-*.tgz';

export interface Manager {
  readonly title: string;
  /** The command's name, and the script in programs/package-managers that answers to it. npm is the machine's. */
  readonly program: readonly [name: string, script?: string];
  /** The command that adds packages to a project, and leaves out the embedded ClickHouse. */
  readonly add: string;
  /** The flag that lets `add` write to the root of a workspace. */
  readonly atRoot?: string;
  /** The words before the name of a project's own program, and before `node`. */
  readonly exec: string;
  readonly node: string;
  /** The files of a new project, by which it takes names in the scope `@querytap` from the registry `trap`. */
  files(trap: string, isWorkspace: boolean): Record<string, string>;
}

const npmrc = (trap: string): Record<string, string> => ({ '.npmrc': `@querytap:registry=${trap}\n` });

export const NPM: Manager = {
  title: 'npm',
  program: ['npm'],
  add: 'npm install --omit=optional',
  exec: 'npx',
  node: 'node',
  files: npmrc,
};

export const PNPM_WITHOUT_ENGINE = "ignoredOptionalDependencies: ['@chdb/*']";

const pnpm = (title: string, script: string): Manager => ({
  title,
  program: ['pnpm', script],
  add: 'pnpm add --allow-build=chdb --allow-build=protobufjs',
  atRoot: '-w',
  exec: 'pnpm',
  node: 'node',
  files: (trap, isWorkspace) => ({
    ...npmrc(trap),
    'pnpm-workspace.yaml': `${isWorkspace ? 'packages: [packages/*]\n' : ''}${PNPM_WITHOUT_ENGINE}\n`,
  }),
});

const berry = (title: string, linker: string): Manager => ({
  title,
  program: ['yarn', '@yarnpkg/cli-dist/bin/yarn.js'],
  add: 'yarn add',
  exec: 'yarn',
  node: 'yarn node',
  files: (trap) => ({
    'yarn.lock': '',
    '.yarnrc.yml': JSON.stringify({
      nodeLinker: linker,
      npmScopes: { querytap: { npmRegistryServer: trap } },
      unsafeHttpWhitelist: ['127.0.0.1'],
    }),
  }),
});

export const PNPM = pnpm('pnpm 12', 'pnpm/bin/pnpm.mjs');
export const PNP = berry("Yarn 4 with Plug'n'Play", 'pnp');

export const MANAGERS: readonly Manager[] = [
  NPM,
  PNPM,
  pnpm('pnpm 10', 'pnpm-10/bin/pnpm.cjs'),
  {
    title: 'Yarn 1',
    program: ['yarn', 'yarn/bin/yarn.js'],
    add: 'yarn add',
    atRoot: '-W',
    // `yarn querytap run --format json -- app` would lose the flags before the `--`.
    exec: 'npx',
    node: 'node',
    files: npmrc,
  },
  berry('Yarn 4 with node_modules', 'node-modules'),
  PNP,
];
