import { formatMs } from '#core/support/numbers.js';
import { type Html, html, meter, type PlaceView, table } from '#core/views/html/index.js';
import type { CallNode, CpuFunction } from './call-tree.js';
import { type CpuProfile, callTreeOf, OVERLAP_NOTE } from './cpu-profile.js';

export const CPU_STYLES = `
.flame-bar { display: flex; flex-wrap: wrap; align-items: center; gap: 8px } .flame-bar .legend { flex: 1 1 300px; margin: 0 }
.flame { --app: light-dark(#5fd0c0, #1b7169); --package: light-dark(#f3cd8f, #7a5a24); --node: light-dark(#d5dbe0, #39444f);
  --found: light-dark(#c9b0ff, #6a45b8) }
.own { --fill: var(--app) } .package { --fill: var(--package) } .runtime { --fill: var(--node) }
#flame { max-height: 520px; overflow: hidden auto; scrollbar-gutter: stable }
#flame svg { display: block } #flame rect { stroke: var(--card); rx: 3px; cursor: pointer } #flame rect:hover { filter: brightness(1.1) }
#flame .fade { opacity: .55 }
.d3-flame-graph-label { padding: 0 6px; font: 12px/22px var(--mono); color: var(--text); white-space: nowrap; overflow: hidden; text-overflow: ellipsis }
#flame-details { min-height: 1.6em; font: 12.5px/1.6 var(--mono) }
.share { display: block; width: 120px; margin-top: 8px }`;

const MIN_FOLDED = 3;
const FOLDED_SHARE = 0.9;

/** The flame graph, which needs `flameScripts`, and the top functions. */
export function cpuView(profile: CpuProfile, placeView: PlaceView): Html {
  const { file, busyMs, overlapped, top } = profile;
  const tree = callTreeOf(profile);
  const place = ({ file, line }: CpuFunction): Html =>
    html`<small>${file && placeView({ file, line, function: null })}</small>`;
  return html`<h2 id="cpu">CPU</h2>
<p class="muted">The thread was busy for ${formatMs(busyMs)}.${file && html` The samples are in <code>${file}</code>.`}</p>
${overlapped && html`<p class="notice medium"><b>Overlapped.</b> ${OVERLAP_NOTE}</p>`}
${tree && busyMs > 0 && flameView(tree)}
${
  top.length > 0 &&
  table(
    'Top functions',
    [
      { label: 'Function', kind: 'main', cell: (row) => html`<code><b>${row.function}</b></code> ${place(row)}` },
      { label: 'Share', cell: ({ selfMs }) => html`<span class="share">${meter(selfMs, busyMs)}</span>` },
      { label: 'Self', kind: 'number', sorted: true, cell: ({ selfMs }) => formatMs(selfMs) },
      { label: 'Total', kind: 'number', cell: ({ totalMs }) => formatMs(totalMs) },
    ],
    top,
  )
}`;
}

function flameView(tree: CallNode): Html {
  return html`<div class="card padded flow flame">
<div class="flame-bar"><ul class="legend"><li class="own">Your code</li><li class="package">Packages</li><li class="runtime">Node</li></ul>
<input id="flame-search" type="search" aria-label="Find a function" placeholder="Find a function"><button id="flame-reset" type="button">Reset zoom</button></div>
<div id="flame" role="img" aria-label="Flame graph. The table below lists its top functions." tabindex="0" data-tree="${JSON.stringify(toFrame(tree))}"></div>
<p id="flame-details" class="muted">Click a frame to zoom in.</p></div>`;
}

/** Converts a node to the shape that d3-flame-graph reads, with whole microseconds. */
function toFrame(node: CallNode): object {
  const { place, totalMs } = node;
  const passed = passedThrough(node);
  const folded = passed.length >= MIN_FOLDED ? passed : [];
  const { children } = folded.at(-1) ?? node;
  const name = place.function === '(root)' ? 'all' : place.function;
  return {
    name: folded.length > 0 ? `${name} and ${folded.length} more frames` : name,
    value: Math.round(totalMs * 1000),
    label: [formatMs(totalMs), place.file && `${place.file}:${place.line}`].filter(Boolean).join('  '),
    owner: (folded.find((each) => each.place.owner === 'package') ?? node).place.owner,
    children: children.toSorted((a, b) => b.totalMs - a.totalMs).map(toFrame),
  };
}

/** The frames below `top` that only hand its time on. A router has dozens, which would push the app's out of view. */
function passedThrough(top: CallNode): CallNode[] {
  if (top.place.owner === 'app' || top.place.function === '(root)') return [];
  const carriesOn = (node: CallNode): CallNode | undefined =>
    node.children.find(({ totalMs }) => totalMs >= top.totalMs * FOLDED_SHARE);
  const passed: CallNode[] = [];
  for (let node = carriesOn(top); node && node.place.owner !== 'app' && carriesOn(node); node = carriesOn(node)) {
    passed.push(node);
  }
  return passed;
}
