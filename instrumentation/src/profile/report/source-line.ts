import type { Origin } from '../../common/origin.js';
import { sourceReader } from '../../common/render/source-lines.js';
import { projectRoot } from '../../origin/project-root.js';

export function readSourceLine(origin: Origin): string | null {
  return sourceReader(projectRoot())(origin);
}
