import type { MissingIndexEvidence } from '../../model/finding.js';
import { describeTable } from '../../model/scan.js';
import { formatCount } from '../../support/numbers.js';
import { figure } from './charts.js';
import { type Html, html } from './html.js';

/** Draws how a scan grows with its table, and marks the table's size where the real one is known. */
export function scanView({ scan, index, tableRows }: MissingIndexEvidence): Html {
  const size = tableRows !== null && formatCount(tableRows, 'row');
  const mended = `${index ? 'With the index' : 'Rewritten'}: only the rows that it wants`;
  return figure(
    html`Rows that each run reads, as <code>${describeTable(scan)}</code> grows`,
    html`<svg class="plot growth" role="img" aria-label="A scan reads more rows as the table grows${size && `, today about ${size}`}. ${mended}.">
<line x2="100%" y1="100%" y2="100%"/><line y2="100%"/>
<line class="course high" x2="100%" y1="100%"/><line class="course good" x1="5%" x2="100%" y1="95%" y2="95%"/>
${size && html`<circle cx="75%" cy="25%" r="5"/><text x="75%" y="25%" dx="-12" dy="-2" text-anchor="end">Today: about ${size}</text>`}
<text x="100%" y="100%" dy="16" text-anchor="end">Rows in the table →</text></svg>
<ul class="legend"><li class="high">Now: all of them</li><li class="good">${mended}</li></ul>`,
  );
}
