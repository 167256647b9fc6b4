import type { SourceHref } from '#core/views/source-url.js';
import { projectRoot } from '../../origin/project-root.js';
import { sourceLinks } from '../../support/source-links.js';
import { messageOf, warnOnce } from '../../support/warn.js';

/** Says where the lines of this process's pages link to. A setting that is not valid costs only the links. */
export function projectLinks(): SourceHref | undefined {
  try {
    return sourceLinks(projectRoot());
  } catch (error) {
    warnOnce('source-url', messageOf(error));
    return undefined;
  }
}
