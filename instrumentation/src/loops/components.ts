import type { LoopFrame } from '#core/repetition.js';
import type { CodeFrame } from '../origin/frames.js';
import { readSource } from '../origin/source-text.js';
import type { TrailFrame } from '../origin/trail.js';
import { surroundingsOf } from './surroundings.js';
import { descendantsOf, parseSource } from './syntax.js';

/**
 * React calls a server component long after the list that holds it was made, so no stack shows that list. It is looked
 * for in the component's own file. Where it is not there, the component's line stands for it.
 */
export function componentOf(frames: readonly TrailFrame[]): LoopFrame | undefined {
  const frame = frames.findLast((step) => step.frame.role === 'app')?.frame;
  const name = frame?.origin.function;
  // JSX takes only a capitalised name for a component. A route handler's, such as `GET`, is all capitals.
  if (!frame || !name || !/^[A-Z]\w*[a-z]\w*$/.test(name) || !hasJsx(frame)) return undefined;
  const around = surroundingsOf(frame);
  if (!around) return undefined;
  const own: LoopFrame = { ...frame.origin, id: around.functionId, kind: 'component', source: around.source };
  const [list, another] = listsOf(name, frame);
  return list && !another ? { ...own, ...list } : own;
}

/** A Next.js app in JavaScript has its components in `.js` files. */
function hasJsx({ origin, position }: CodeFrame): boolean {
  if (/\.[jt]sx$/.test(origin.file)) return true;
  const source = origin.file.endsWith('.js') && readSource(position.file);
  const tree = source && parseSource(source, position.file);
  return !!tree && [...descendantsOf(tree, () => true)].some(({ type }) => type === 'JSXElement');
}

function listsOf(component: string, frame: CodeFrame): Pick<LoopFrame, 'line' | 'function' | 'source'>[] {
  const { file } = frame.position;
  const element = new RegExp(`<${component}(?![\\w$.])`);
  return (readSource(file)?.text.split(/\r\n?|\n/) ?? []).flatMap((text, at) => {
    const column = text.search(element) + 1;
    const [loop] = (column && surroundingsOf({ ...frame, position: { file, line: at + 1, column } })?.loops) || [];
    // A loop's id starts with the names of the functions around it: `Page/map1`.
    return loop ? [{ line: at + 1, function: /([^./]+)\//.exec(loop.id)?.[1] ?? null, source: loop.source }] : [];
  });
}
