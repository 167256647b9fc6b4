import { expect, test } from 'vitest';
import { advanceHistory, currentHistory } from '../../src/report/history/history.js';
import { loopFinding, reportOf } from './sample-reports.js';

const at = (hour) => new Date(Date.UTC(2026, 2, 1) + hour * 3_600_000).toISOString();
const loop = loopFinding();

/** Each call is the next hour. It gives the history of the one finding, and whether this hour resolved it. */
function hours() {
  let hour = 0;
  let remembered = [];
  return ({
    finding,
    version = null,
    requests = { 'GET /users': 2 },
    service = 'shop',
    ignored = [],
    skip = 0,
  } = {}) => {
    hour += 1 + skip;
    const advanced = advanceHistory(remembered, {
      report: reportOf(finding ? [finding] : [], { window: { from: at(hour), to: at(hour + 1) }, ignored }),
      sightings: new Map([[finding?.id, { firstSeen: at(hour + 0.25), lastSeen: at(hour + 0.5), version, trend: [] }]]),
      traffic: Object.entries(requests).map(([endpoint, count]) => ({ service, endpoint, requests: count })),
    });
    remembered = JSON.parse(JSON.stringify(advanced.remembered));
    return { ...remembered[0]?.history, announced: advanced.report.resolved.length > 0 };
  };
}

test('a finding is new, ongoing, resolved once, regressed, and ongoing again', () => {
  const next = hours();
  const firstSeen = at(1.25);
  expect(next({ finding: loop, version: '1.0' })).toEqual({
    status: 'new',
    firstSeen,
    lastSeen: at(1.5),
    version: '1.0',
    announced: false,
  });
  expect(next({ finding: loop, version: '1.1' })).toMatchObject({
    status: 'ongoing',
    firstSeen,
    lastSeen: at(2.5),
    version: '1.0',
  });
  expect(next()).toMatchObject({ status: 'resolved', lastSeen: at(2.5), announced: true });
  expect(next()).toMatchObject({ status: 'resolved', announced: false });
  expect(next({ finding: loop, version: '2.0' })).toMatchObject({ status: 'regressed', firstSeen, version: '2.0' });
  expect(next({ finding: loop, version: '2.1' })).toMatchObject({ status: 'ongoing', version: '2.0' });
});

test.each([
  ['no traffic', { requests: {} }],
  ['traffic on another endpoint', { requests: { 'GET /health': 500 } }],
  ['the same endpoint of another service', { service: 'billing' }],
  ['an ignore', { ignored: [{ id: loop.id }] }],
])('%s does not resolve it', (_, window) => {
  const next = hours();
  next({ finding: loop });
  expect(next(window)).toMatchObject({ status: 'ongoing', announced: false });
  expect(next({ finding: loop }).status).toBe('ongoing');
});

test('each of its endpoints must have been clean, in any window', () => {
  const next = hours();
  next({ finding: loopFinding({ endpoints: ['GET /a', 'GET /b'] }), requests: { 'GET /a': 1, 'GET /b': 1 } });
  expect(next({ requests: { 'GET /a': 9 } }).status).toBe('ongoing');
  expect(next({ requests: { 'GET /b': 1 } }).status).toBe('resolved');
});

test('a finding does not wait for the endpoints that a burst folded', () => {
  const next = hours();
  next({ finding: loopFinding({ endpoints: ['GET /users', '(other endpoints)'] }) });
  expect(next()).toMatchObject({ status: 'resolved' });
});

test('a finding with no endpoint goes by its service', () => {
  const next = hours();
  next({ finding: loopFinding({ endpoints: [] }) });
  expect(next({ service: 'billing' }).status).toBe('ongoing');
  expect(next().status).toBe('resolved');
});

test.each([3, 10, 100])('a finding in one request of %i needs three times as many clean ones', (gap) => {
  const next = hours();
  next({ finding: loop, requests: { 'GET /users': gap * loop.traces } });
  expect(next({ requests: { 'GET /users': 3 * gap - 1 } }).status).toBe('ongoing');
  expect(next({ requests: { 'GET /users': 1 } }).status).toBe('resolved');
});

test('a rare finding stops flapping on an endpoint that has one request in each window', () => {
  const next = hours();
  const requests = { 'GET /users': 1 };
  const windows = Array.from({ length: 200 }, (_, hour) => next({ finding: hour % 10 ? undefined : loop, requests }));
  expect(windows.filter(({ announced }) => announced)).toHaveLength(2);
  // It has come back twice and needs 16 clean requests, of which it has had 9.
  expect(next({ requests: { 'GET /users': 6 } }).status).toBe('ongoing');
  expect(next({ requests }).status).toBe('resolved');
});

test('a finding unseen for 90 days is forgotten', () => {
  const next = hours();
  next({ finding: loop });
  expect(next({ skip: 88 * 24 }).status).toBe('resolved');
  expect(next({ skip: 2 * 24 }).status).toBeUndefined();
});

test('between reports, a resolved finding has regressed only if it was seen since', () => {
  const past = { status: 'resolved', firstSeen: at(1), lastSeen: at(2), version: '1.0' };
  expect(currentHistory(past, { firstSeen: at(1), lastSeen: at(2) })).toEqual(past);
  expect(currentHistory(past, { firstSeen: at(1), lastSeen: at(5) })).toMatchObject({
    status: 'regressed',
    lastSeen: at(5),
  });
});

test('a loop takes over the history of its statements, and none of them is resolved', () => {
  const window = (findings, hour) => ({
    report: reportOf(findings, { window: { from: at(hour), to: at(hour + 1) } }),
    sightings: new Map(),
    traffic: [{ service: 'shop', endpoint: 'GET /users', requests: 2 }],
  });
  const apart = ['a', 'b'].map((id) => ({ ...loop, id, fingerprint: id, statements: [] }));
  const whole = { ...loop, id: 'c', statements: ['c', 'a', 'b'].map((id) => ({ id })) };
  const before = advanceHistory([], window(apart, 0)).remembered;
  const { report, remembered } = advanceHistory(before, window([whole], 1));
  expect(report).toMatchObject({ findings: [{ history: { status: 'ongoing', firstSeen: at(0) } }], resolved: [] });
  expect(remembered).toHaveLength(1);

  const withoutItsFirst = { ...loop, id: 'b', fingerprint: 'b', statements: [{ id: 'b' }] };
  expect(advanceHistory(remembered, window([withoutItsFirst], 2)).report).toMatchObject({
    findings: [{ history: { status: 'ongoing' } }],
    resolved: [],
  });
});
