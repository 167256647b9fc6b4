// The drawings of the rules on connections. A finding has a snapshot of its pool only if the pool was busy.
import type { ConnectionEvidence, Finding } from '../../model/finding.js';
import { formatCount, formatMs } from '../../support/numbers.js';
import { bars, counted, figure, sequence } from './charts.js';
import { type Content, html } from './html.js';
import type { PlaceView } from './place-view.js';
import { poolView } from './pool-view.js';

export function leakView({ evidence }: Finding<'leaked-connection'>, place: PlaceView): Content {
  const held = `${evidence.left === 'transaction' ? 'Open' : 'Held'} for ≥ ${formatMs(evidence.connection.heldMs)}`;
  const drawing =
    evidence.left === 'open-in-pool'
      ? sequence([
          ['Connection', [0, 0.4, 'accent', 'Held'], [0.4, 1, 'neutral', 'Back in the pool']],
          ['Transaction', [0.1, 0.4, 'accent', 'BEGIN'], [0.4, 1, 'high', 'Still open']],
        ])
      : sequence([
          ['Request', [0, 0.3, 'neutral', 'Runs']],
          ['Connection', [0.06, 0.3, 'accent', 'Taken'], [0.3, 1, 'high', held]],
        ]);
  return [figure('What the request leaves behind', drawing), poolDuring(evidence, place)];
}

export function idleView({ evidence }: Finding<'idle-transaction'>, place: PlaceView): Content {
  const { connection, idleMs, call } = evidence;
  const heldMs = Math.max(connection.heldMs, idleMs);
  const drawing = bars([
    { label: 'Holding its connection', size: heldMs, value: formatMs(heldMs), tone: 'neutral' },
    { label: call ? `Waiting for ${call}` : 'Doing nothing', size: idleMs, value: formatMs(idleMs), tone: 'high' },
  ]);
  return [figure('The transaction, at its longest', drawing), poolDuring(evidence, place)];
}

export function outsideView({ evidence }: Finding<'outside-transaction'>, place: PlaceView): Content {
  const drawing = sequence([
    ['Transaction', [0, 0.27, 'accent', 'BEGIN'], [0.27, 0.73, 'neutral', 'Waits'], [0.73, 1, 'accent', 'Ends']],
    ['Another connection', [0.27, 0.73, 'high', `This ${evidence.access}`]],
  ]);
  return [figure('Two connections for one transaction', drawing), poolDuring(evidence, place)];
}

export function poolsMadeView({ queries, evidence }: Finding<'pool-per-request'>): Content {
  const made = evidence.createdFor === 'request' ? 'Made by requests' : 'Added by reloads';
  return figure('Pools and clients', bars([counted(made, queries, 'high'), counted('Needed', 1, 'good')]));
}

export function exhaustedView({ evidence }: Finding<'pool-exhausted'>, place: PlaceView): Content {
  const { worst, holders, size, maxWaitMs } = evidence;
  if (worst) return figure('The pool during the longest wait', poolView(worst, place));
  return figure(
    `The longest holds and wait, in a pool of ${formatCount(size)}`,
    bars([
      ...holders.map(({ origin, heldMs }) => ({
        label: origin ? html`Held by ${place(origin)}` : 'Held by an unrecorded line',
        size: heldMs,
        value: formatMs(heldMs),
      })),
      { label: 'Waited', size: maxWaitMs, value: formatMs(maxWaitMs), tone: 'high' },
    ]),
  );
}

function poolDuring({ snapshot }: ConnectionEvidence, place: PlaceView): Content {
  return snapshot && figure('The pool while this happened', poolView(snapshot, place));
}
