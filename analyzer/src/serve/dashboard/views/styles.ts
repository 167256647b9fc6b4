/** What the dashboard adds to the shared stylesheet. */
export const DASHBOARD_STYLES = `
.heading { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 12px 24px }
.filters { display: flex; flex-wrap: wrap; gap: 8px } .filters select { max-width: 220px; text-overflow: ellipsis }
.filters input { width: 170px }
.back { justify-self: start; color: var(--muted); text-decoration: none; margin-top: -8px } .back:hover { color: var(--text) }
.panel { overflow: hidden } .panel > .heading { padding: 16px 20px 8px }
.tabs { display: flex; flex-wrap: wrap; gap: 4px; font-size: 13px }
.tabs a { padding: 4px 10px; border-radius: 7px; color: var(--muted); text-decoration: none }
.tabs a:hover, .tabs a[aria-current] { background: var(--inset); color: var(--text) }
.panel > footer { padding: 12px 20px; border-top: 1px solid var(--line); font-size: 13px; color: var(--muted) }
.trend { height: 110px } .trend rect { fill: var(--fill) } .trend rect:hover { fill: var(--text) }
.over-time { display: grid; grid-template-columns: minmax(0, 1fr) 220px; gap: 16px 40px; margin-top: 4px }
.over-time figcaption { font-weight: 400; font-size: 13px }
.over-time dt { color: var(--muted); font-size: 12px } .over-time dd { margin-bottom: 8px; font-weight: 550 }
td .meter { width: 84px; margin: 4px 0 0 auto; height: 4px } td small { display: block; margin-top: 2px }
td a.plain:not(:hover) { text-decoration: none } td a.plain { color: inherit; font-weight: 550 }
td summary { color: inherit; padding: 0 } td details pre { margin: 8px 0 }
.deliveries { display: flex; flex-wrap: wrap; gap: 4px; width: 320px }
.welcome { width: 100%; max-width: 760px; margin: 24px auto 0 } .welcome h2 { margin-top: 24px; font-size: 14px }
@media (max-width: 640px) {
  .filters { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); width: 100% }
  .filters select { max-width: none } .filters input { width: auto } .filters :is(select, input, button) { height: 40px }
  td .meter { margin-left: 0; max-width: 100% } .deliveries { width: auto } .rows td:has(.deliveries) { grid-column: 1 / -1 }
  .filters button:nth-child(odd) { grid-column: 1 / -1 }
  .over-time { grid-template-columns: minmax(0, 1fr) } .panel > .heading { padding-inline: 14px }
}`;
