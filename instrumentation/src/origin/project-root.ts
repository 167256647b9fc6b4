import { existsSync, realpathSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { ancestorsOf, isInstalled, readManifest } from './packages.js';

/** Next.js writes its standalone server into the app's folder, with a copy of the app's package.json. */
const STANDALONE = /[\\/]\.next[\\/]standalone(?:[\\/].*)?$/;
const WORKSPACE_FILES = ['pnpm-workspace.yaml', 'lerna.json', 'rush.json'];

/**
 * The working directory. It is read at load, as an app may change its directory or its arguments before its first
 * query.
 */
export const START_FOLDER = currentFolder();
const script = process.argv[1];

const project: { root?: string } = {};

function currentFolder(): string {
  try {
    return process.cwd();
  } catch {
    return sep;
  }
}

export function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}

function folderOfScript(): string {
  return script ? dirname(realPath(resolve(START_FOLDER, script))) : START_FOLDER;
}

/** For a folder in a standalone server that still lies in its app, gives the folder that it was copied from. */
export function whereBuilt(folder: string): string {
  if (!STANDALONE.test(folder)) return folder;
  const server = folderOfScript();
  return resolve(server.replace(STANDALONE, ''), relative(server, folder));
}

/** The folder of the app's package: that of the script, unless an installed tool such as a test runner is the script. */
export function appFolder(): string {
  const scriptFolder = whereBuilt(folderOfScript());
  const starts = isInstalled(join(scriptFolder, sep)) ? [START_FOLDER] : [scriptFolder, START_FOLDER];
  const isApp = (folder: string): boolean => !isInstalled(join(folder, sep)) && Boolean(readManifest(folder)?.name);
  const folders = starts.flatMap(ancestorsOf);
  // A package.json without a name may be no more than a `dist` folder's note of its module type.
  return folders.find(isApp) ?? folders.find(readManifest) ?? START_FOLDER;
}

/** The workspace root in a monorepo, so that a file has one name whichever package runs it; else the app's folder. */
export function projectRoot(): string {
  if (project.root === undefined) {
    const app = appFolder();
    project.root = ancestorsOf(app).find(isWorkspaceRoot) ?? app;
  }
  return project.root;
}

function isWorkspaceRoot(folder: string): boolean {
  return readManifest(folder)?.workspaces || WORKSPACE_FILES.some((name) => existsSync(join(folder, name)));
}

/** The file's path, relative to the project root, with forward slashes. */
export function projectPath(file: string): string {
  return relative(projectRoot(), linkedPath(file)).replaceAll(sep, '/');
}

/** pnpm copies a workspace package that is `injected` into its store. This gives the file that was copied, if it is one. */
export function workspaceSource(file: string): string | undefined {
  const [, spelled, name, rest = ''] =
    /[\\/]\.pnpm[\\/](?:[^\\/]*@)??file\+([^\\/]+)[\\/]node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)(.+)$/.exec(file) ??
    [];
  // The folder's name has `+` for each slash, and may go on with the package's peers after an underscore.
  const parts = spelled?.replaceAll('+', sep).split('_') ?? [];
  const folders = parts.map((_, at) => join(projectRoot(), parts.slice(0, at + 1).join('_')));
  const folder = folders.find((each) => readManifest(each)?.name === name?.replace('\\', '/'));
  return folder && join(folder, rest);
}

/**
 * The path of the link to a file in pnpm's store. pnpm's real paths hold a version, which would change a finding's id
 * at each upgrade.
 */
function linkedPath(file: string): string {
  const inStore = /[\\/]\.pnpm[\\/][^\\/]+[\\/](node_modules[\\/].+)$/.exec(file)?.[1];
  if (!inStore) return file;
  const links = [appFolder(), projectRoot()].map((folder) => join(folder, inStore));
  return links.find((link) => realPath(link) === file) ?? file;
}
