import { isInstalled, type Origin } from '../model/origin.js';
import { type VersionLines, versionOf } from '../model/versions.js';
import { InputError } from '../support/errors.js';

/** The service that a line belongs to, and the versions in which its lines were seen. */
export interface SeenIn {
  readonly service?: string;
  readonly versions?: readonly VersionLines[] | undefined;
}

/** Gives the address of a line in an editor or a repository, if it has one. */
export type SourceHref = (place: Origin, seenIn: SeenIn) => string | undefined;

const FIELDS = ['file', 'line', 'version', 'service'] as const;
type Field = (typeof FIELDS)[number];

const PLACEHOLDER = /\{([^{}]*)\}/g;
const ENTRY = /^(?:([^=]+?)=)??(([a-z][a-z\d+.-]*):\/\/([^/?#]*).*)$/i;
const RUNS_CODE = /^(?:javascript|vbscript|data|blob)$/i;
const EXAMPLE = 'https://github.com/acme/shop/blob/{version}/{file}#L{line}';

/**
 * Reads `QUERYTAP_SOURCE_URL`: templates with spaces between them, each for one service (`billing=URL`) or for all
 * others.
 */
export function parseSourceUrls(text: string): SourceHref {
  const templates = new Map(text.trim().split(/\s+/).map(parseEntry));
  return (place, seenIn) => {
    const template = templates.get(seenIn.service) ?? templates.get(undefined);
    return template && fill(template, place, seenIn);
  };
}

function parseEntry(entry: string): [service: string | undefined, template: string] {
  const refuse = (cause: string): never => {
    throw new InputError(`QUERYTAP_SOURCE_URL ${cause}. Set it like ${EXAMPLE}.`);
  };
  const [, service, template = '', scheme = '', host = ''] = ENTRY.exec(entry) ?? [];
  if (!template || RUNS_CODE.test(scheme)) refuse("is not the URL of a repository or of an editor's file");
  if (host.includes('@')) refuse('holds a user name or a password, which every page would show');
  // Anyone who sends a span chooses the fields, and must not choose the site.
  if (host.includes('{')) refuse('has a field in its host');
  const unknown = [...template.matchAll(PLACEHOLDER)].find(([, name]) => !FIELDS.includes(name as Field));
  if (unknown) refuse(`has ${unknown[0]}, and the only fields are ${FIELDS.map((name) => `{${name}}`).join(', ')}`);
  if (!template.includes('{file}')) refuse('lacks {file}');
  return [service, template];
}

/** Gives no link where a field is unknown, since another version's line would be a wrong one. */
function fill(template: string, place: Origin, { service, versions }: SeenIn): string | undefined {
  if (/^http/i.test(template) && isInstalled(place)) return undefined;
  const values = { file: place.file, line: String(place.line ?? 1), version: versionOf(place, versions), service };
  let isWhole = true;
  const url = template.replace(PLACEHOLDER, (_, field: Field) => {
    const names = values[field]?.split('/') ?? [''];
    // A path that is absolute, or that leads upward, is not one of the project's.
    if (names.some((name) => /^\.{0,2}$|^[a-z]:$|\\|\p{Cs}/iu.test(name))) isWhole = false;
    return isWhole ? names.map(encodeURIComponent).join('/') : '';
  });
  return isWhole ? url : undefined;
}
