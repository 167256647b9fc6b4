const THEME = `
:root {
  color-scheme: light dark;
  --page: light-dark(#f6f7f8, #0d1114); --card: light-dark(#fff, #151a1f); --inset: light-dark(#f3f5f6, #1c232a);
  --line: light-dark(#e1e5e9, #29323b); --text: light-dark(#161c22, #e6ebef); --muted: light-dark(#59646f, #98a5b1);
  --accent: light-dark(#0b6b63, #4fd1c0); --high: light-dark(#bf2a33, #ff8589); --medium: light-dark(#925400, #f0b354);
  --low: light-dark(#2560bd, #86b5ff); --good: light-dark(#17703a, #62d08a); --violet: light-dark(#7040c0, #c0a2ff);
  --mono: ui-monospace, 'SF Mono', 'Cascadia Mono', Menlo, Consolas, 'Liberation Mono', monospace;
}
/* A tone is dark enough for text. Its fill is brighter, for shapes. */
.high { --tone: var(--high); --fill: #e5565d } .medium, .wait { --tone: var(--medium); --fill: #e3a028 }
.low, .transfer { --tone: var(--low); --fill: #4d8df0 } .good { --tone: var(--good); --fill: #36ab66 }
.accent, .execute { --tone: var(--accent); --fill: #17a394 } .neutral { --tone: var(--muted); --fill: #8b98a5 }
.orm { --tone: var(--violet); --fill: #9d74e8 }`;

const ELEMENTS = `
* { box-sizing: border-box }
body { margin: 0; background: var(--page); color: var(--text); overflow-wrap: anywhere;
  font: 14px/1.5 Inter, system-ui, -apple-system, 'Segoe UI', sans-serif }
h1, h2, h3, h4, p, ol, ul, dl, dd, figure, pre { margin: 0 }
h1 { font-size: 22px; line-height: 1.3; letter-spacing: -.02em; font-weight: 650 }
h2, h3 { font-size: 16px; letter-spacing: -.01em; font-weight: 600 }
b { font-weight: 600 } small { font-size: 12px; font-weight: 400; color: var(--muted) }
a { color: var(--accent); text-underline-offset: 2px }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px } main:focus-visible { outline: none }
code { font: .92em/1.55 var(--mono) }
pre { background: var(--inset); border-radius: 8px; padding: 12px 14px; white-space: pre-wrap; max-height: 26em; overflow: auto }
summary { cursor: pointer; color: var(--muted); padding: 2px 0 }
button, select, input { font: inherit; color: inherit; background: var(--card); border: 1px solid var(--line);
  border-radius: 7px; height: 34px; padding: 0 10px; max-width: 100% }
select { appearance: none; padding-right: 28px; background-repeat: no-repeat; background-size: 4px 4px;
  background-position: right 15px center, right 11px center;
  background-image: linear-gradient(45deg, #0000 50%, var(--muted) 50%), linear-gradient(135deg, var(--muted) 50%, #0000 50%) }
button { cursor: pointer; font-weight: 550; padding: 0 14px } button:hover, select:hover { border-color: var(--muted) }
button.primary { background: var(--text); border-color: var(--text); color: var(--card) }
table { width: 100%; border-collapse: collapse }
th, td { padding: 10px 12px; text-align: left; vertical-align: top; overflow-wrap: normal }
th:first-child, td:first-child { padding-left: 20px } th:last-child, td:last-child { padding-right: 20px }
th { font-size: 12px; font-weight: 550; color: var(--muted); white-space: nowrap }
th a { color: inherit; text-decoration: none } th a:hover { text-decoration: underline }
th[aria-sort] { color: var(--text) } th[aria-sort]::after { content: ' ↓' }
td { border-top: 1px solid var(--line) } td.main { width: 100%; min-width: 240px; overflow-wrap: anywhere }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }`;

const SHELL = `
.wrap { max-width: 1200px; margin: 0 auto; padding: 0 24px }
main.wrap { display: grid; grid-template-columns: minmax(0, 1fr); gap: 16px; padding-block: 28px 64px }
main > h2 { margin-top: 16px }
.skip { position: absolute; top: -60px; padding: 8px 12px; background: var(--card); z-index: 1 } .skip:focus { top: 8px }
.top { background: var(--card); border-bottom: 1px solid var(--line) }
.top .wrap { display: flex; flex-wrap: wrap; align-items: center; gap: 0 32px }
.brand { display: flex; align-items: center; gap: 9px; height: 54px; color: inherit; text-decoration: none;
  font-size: 16px; font-weight: 650; letter-spacing: -.02em }
.logo { width: 24px; height: 24px }
.top nav { display: flex; gap: 22px; align-self: stretch }
.top nav a { display: flex; align-items: center; min-height: 42px; color: var(--muted); font-weight: 500;
  text-decoration: none; white-space: nowrap; outline-offset: -2px }
.top nav a:hover { color: var(--text) }
.top nav a[aria-current] { color: var(--text); box-shadow: 0 2px 0 var(--accent) }
.aside { margin-left: auto; display: flex; align-items: center; gap: 8px; color: var(--muted); font-size: 13px }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 12px }
.padded { padding: 20px } .flow > * + * { margin-top: 12px } .scroll { overflow-x: auto } .muted { color: var(--muted) }
.empty { padding: 48px 24px; text-align: center } .empty p { margin: 6px auto 0; max-width: 62ch; color: var(--muted) }
.notice { padding: 10px 16px; border-radius: 10px; background: color-mix(in srgb, var(--fill) 10%, var(--card));
  border: 1px solid color-mix(in srgb, var(--fill) 40%, var(--card)) }
.notice a { color: inherit }
.badge { display: inline-block; padding: 1px 8px; border-radius: 6px; font-size: 12px; font-weight: 600; white-space: nowrap;
  color: var(--tone); background: color-mix(in srgb, var(--fill) 14%, var(--card)) }
.badges { display: flex; flex-wrap: wrap; gap: 6px }
.stats { display: grid; grid-template-columns: repeat(auto-fit, minmax(150px, 1fr)); gap: 12px }
.stats > div { padding: 14px 20px; background: var(--card); border: 1px solid var(--line); border-radius: 12px }
.stats dt { color: var(--muted); font-size: 13px }
.stats dd { font-size: 24px; font-weight: 650; letter-spacing: -.02em; line-height: 1.35 }
.stats small { display: block; letter-spacing: 0 }
.sql b { color: var(--violet); font-weight: 500 } .sql i { color: var(--medium); font-style: normal }
.place { color: var(--text) } small .place { color: inherit }
a.source { color: inherit; text-decoration-color: color-mix(in srgb, var(--accent) 55%, #0000) } a.source:hover .place { color: var(--accent) }`;

const DRAWINGS = `
.meter, .split { display: block; width: 100%; height: 6px; border-radius: 3px; background: var(--inset) }
.meter rect, .split rect { fill: var(--fill) } .split { height: 12px; border-radius: 4px }
.figures { display: grid; gap: 22px; padding-top: 10px } figcaption { font-weight: 550; margin-bottom: 8px }
.bars { display: grid; grid-template-columns: fit-content(45%) minmax(40px, 1fr) auto; gap: 6px 12px; align-items: center; font-size: 13px }
.bars .meter { height: 12px } .bars b { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums }
.pool { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 8px 12px; font-size: 13px }
.pool svg { display: block; width: 100%; border-inline: 1px solid var(--line) } .pool rect { fill: var(--fill) }
.pool .ends { grid-column: 2; display: flex; justify-content: space-between }
.sequence { display: grid; grid-template-columns: fit-content(30%) minmax(0, 1fr); gap: 6px 12px; align-items: center; font-size: 13px; overflow-wrap: normal }
.sequence svg { width: 100%; height: 26px } .sequence rect { fill: color-mix(in srgb, var(--fill) 22%, var(--card)) }
.sequence text { fill: var(--tone); font-size: 11.5px; font-weight: 550; text-anchor: middle; dominant-baseline: central }
.sequence small { grid-column: 2 }
.plot.growth { width: calc(100% - 8px); height: 110px; margin-left: 2px } .plot .course { stroke: var(--fill); stroke-width: 2.5; stroke-linecap: round }
.legend { display: flex; flex-wrap: wrap; gap: 2px 16px; margin-top: 8px; padding: 0; list-style: none; font-size: 13px }
.legend b, .cost b { white-space: nowrap }
.legend li::before { content: ''; display: inline-block; width: 9px; height: 9px; margin-right: 6px; border-radius: 3px; background: var(--fill) }
.plot { display: block; width: calc(100% - 62px); height: 150px; margin: 14px 6px 24px 56px; overflow: visible }
.plot line { stroke: var(--line) } .plot .guide { stroke: var(--muted); stroke-dasharray: 3 4 }
.plot text { fill: var(--muted); font-size: 11px } .plot circle { fill: var(--high); stroke: var(--card) }`;

const FINDINGS = `
.findings { padding: 0; list-style: none; overflow: hidden }
.findings li { position: relative; display: grid; grid-template-columns: 68px minmax(0, 1fr) 210px; gap: 6px 16px;
  align-items: start; padding: 16px 20px }
.findings li + li { border-top: 1px solid var(--line) } .findings li:hover { background: var(--inset) }
.findings li > .badge { justify-self: start; margin-top: 1px }
.findings a:not(.source) { color: inherit; font-size: 15px; font-weight: 600; text-decoration: none; margin-right: 4px }
.findings a:not(.source)::after { content: ''; position: absolute; inset: 0 } .findings .source { position: relative }
.findings .muted { margin-top: 3px; font-size: 13px }
.cost { display: grid; gap: 3px; text-align: right; font-variant-numeric: tabular-nums }
.finding > header { display: flex; justify-content: space-between; gap: 12px 32px; padding: 20px 24px; border-bottom: 1px solid var(--line) }
.finding > header :is(h1, h2, h3) { margin: 8px 0 2px } .finding > header :is(h2, h3) { font-size: 18px }
.waste { flex: none; text-align: right; color: var(--muted); align-self: center }
.waste b { color: var(--text); font-size: 26px; letter-spacing: -.02em } .waste small { display: block }
.columns { display: grid; grid-template-columns: minmax(0, 7fr) minmax(0, 5fr) }
.columns > div { padding: 22px 24px } .columns > div + div { border-left: 1px solid var(--line) }
.finding section + section { margin-top: 22px } .finding section > * + :where(:not(.copy)) { margin-top: 8px }
.finding section > :first-child { font-size: 11.5px; font-weight: 650; letter-spacing: .06em; text-transform: uppercase; color: var(--muted) }
.origin > p .place { font-size: 15px; font-weight: 600 }
.finding > header .muted a { color: inherit }
.copyable { position: relative } .copyable > .copy { position: absolute; top: 8px; right: 16px; height: 28px; margin: 0; padding: 0 10px; font-size: 12.5px }
.copyable > :first-child { margin-right: 120px } .fix > .copy + p { margin-top: 12px } .fix > div { margin-top: 8px }
.fix { padding: 14px 16px; border-radius: 10px; background: color-mix(in srgb, var(--accent) 7%, var(--card)) }
.finding .fix > :first-child { color: var(--accent) } .fix pre { background: var(--card) } .fix .code { white-space: pre; font-size: 13px; max-height: 60em } .fix p code { font-weight: 600 }
.facts { padding-left: 18px } .facts li + li { margin-top: 4px }
.related { list-style: none; padding: 0; font-size: 13px }
.stack { list-style: none; margin: 4px 0 0 4px; padding-left: 14px; border-left: 2px solid var(--line); font-size: 13px }
.finding > footer { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 4px 24px; padding: 12px 24px;
  border-top: 1px solid var(--line); color: var(--muted); font-size: 13px }
.example { display: inline-block; margin-left: 6px }`;

const NARROW = `
@media (max-width: 860px) {
  .columns { grid-template-columns: minmax(0, 1fr) }
  .columns > div + div { border-left: 0; border-top: 1px solid var(--line) }
}
@media (max-width: 640px) {
  .wrap { padding: 0 14px } main.wrap { padding-top: 18px } h1 { font-size: 19px }
  .top nav { order: 3; width: 100%; gap: 10px; justify-content: space-between; font-size: 13px; overflow-x: auto; padding-bottom: 2px; margin-bottom: -2px }
  /* Each row of a table becomes a block. Of the headings, only those that sort stay in sight. */
  .rows, .rows :is(thead, tbody) { display: block }
  .rows thead tr { display: flex; flex-wrap: wrap; align-items: center; gap: 0 14px; padding: 0 14px }
  .rows thead tr:has(a) { padding-block: 6px; border-bottom: 1px solid var(--line) }
  .rows thead tr:has(a)::before { content: 'Sort by'; font-size: 12px; color: var(--muted) }
  .rows th:not(:has(a)) { position: absolute; clip-path: inset(50%); width: 1px; overflow: hidden }
  .rows th a { display: inline-block; padding: 4px 0; text-decoration: underline }
  .rows tbody tr { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 8px 12px; padding: 12px 14px }
  .rows tbody tr + tr { border-top: 1px solid var(--line) }
  .rows tr :is(th, td):nth-child(n) { padding: 0; border: 0; text-align: left }
  .rows tbody tr:has(> :nth-child(5):last-child):not(:has(.deliveries)) { grid-template-columns: repeat(2, minmax(0, 1fr)) }
  .rows td { white-space: normal; overflow-wrap: anywhere } .rows td:empty { display: none }
  .rows td.main { order: -1; grid-column: 1 / -1; min-width: 0 }
  .rows td:not(.main)::before { content: attr(data-label); display: block; font-size: 12px; color: var(--muted) }
  .stats { grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 8px } .stats > div:nth-child(odd):last-child { grid-column: 1 / -1 }
  .stats > div { padding: 10px 14px } .stats dd { font-size: 20px }
  .findings li { grid-template-columns: minmax(0, 1fr); padding: 14px }
  .cost { grid-template-columns: auto minmax(30px, 1fr) auto; gap: 10px; align-items: center }
  .finding > header { flex-direction: column } .waste { text-align: left; align-self: start }
  .finding > header, .finding > footer, .columns > div, .padded { padding-inline: 14px }
}`;

/** The stylesheet of all pages, which is light or dark, as the system is set. */
export const STYLESHEET = [THEME, ELEMENTS, SHELL, DRAWINGS, FINDINGS, NARROW].join('');
