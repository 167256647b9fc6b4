import type { HeldConnection, OutgoingCall } from '../model/activity.js';
import { ATTR } from '../model/attributes.js';
import type { JudgedQuery, QuerySetting } from '../model/judged-query.js';
import type { NoticeKey } from '../model/notices.js';
import { parseStack } from '../model/origin.js';
import { type PoolEvent, type PoolFacts, parsePoolEvent, parseSnapshot } from '../model/pool.js';
import { parseReads } from '../model/reads.js';
import { parseRepetition } from '../model/repetition.js';
import { THRESHOLD_KEY, weightOfThreshold } from '../model/sampling.js';
import { parseScans } from '../model/scan.js';
import { dialectOf } from '../sql/dialect.js';
import type { Dialect } from '../sql/statement.js';
import { BoundedCache } from '../support/bounded-cache.js';
import { NOT_SQL, ormOfScope, protocolOf, roleOf, SHORTENS_LISTS, type SpanRole } from './instrumentations.js';
import { withoutReleaseFolder } from './release-folder.js';
import { nameOf } from './span-name.js';
import { readTesting, type Testing } from './testing.js';

type QueryFacts = QuerySetting &
  Pick<
    JudgedQuery,
    'connection' | 'startup' | 'counted' | 'columns' | 'heaviest' | 'repeatedShare' | 'reads' | 'scans'
  >;

/** What many spans have in common, under one name whatever the age of the attribute that told it. */
export interface SpanShape extends QueryFacts {
  /** The text from which `shapeOf` read this shape. */
  readonly written: string;
  readonly service: string;
  readonly version: string | null;
  /** The span's kind in lower case, such as `server`. */
  readonly kind: string;
  /** The span's masked name. A request's name is its endpoint. */
  readonly name: string;
  /** Tells apart the instrumentations that recorded the spans. */
  readonly layer: string;
  /** Only querytap's instrumentation gives a fingerprint. It was taken before the SQL could be cut. */
  readonly fingerprint: string | null;
  /** Whether the span says that it is a request, whatever its kind. */
  readonly isRequest: boolean;
  /** What the span's own `tracestate` and attributes say of its weight. `weightAt` gives a request's. */
  readonly weight: number;
  /** This is undefined outside a test process. */
  readonly testing: Testing | undefined;
  readonly dialect: Dialect;
  /** Whether SQL on this span is SQL that ran. */
  readonly runsSql: boolean;
  readonly role: SpanRole;
  readonly shortensLists: boolean;
  /** The table that the span names, which helps where its SQL was cut. */
  readonly table: string;
  /** The stored procedure that the span names, or true if its text is such a name. */
  readonly procedure: string | boolean;
  readonly paramsCount: number | null;
  readonly batchSize: number;
  /** What the span stands for if it runs no SQL. */
  readonly activity:
    | Pick<HeldConnection, 'kind' | 'id' | 'released' | 'leftOpen' | 'refused' | keyof PoolFacts>
    | PoolEvent
    | Pick<OutgoingCall, 'kind' | 'protocol' | 'host'>
    | null;
  readonly notice: (NoticeKey & { readonly count: number }) | null;
}

export const SEPARATOR = '\0\x1f';

const shapes = new BoundedCache<string, SpanShape>(8_000_000, (text) => text.length + 500);

/** Writes a shape as the store's view does. `fields` are the service, its version, the scope, kind, name and path. */
export function shapeText(fields: readonly string[], keys: readonly string[], values: readonly string[]): string {
  return [...fields, ...keys, ...values].join(SEPARATOR);
}

export function shapeOf(text: string): SpanShape {
  let shape = shapes.get(text);
  if (!shape) {
    shape = readShape(text);
    shapes.set(text, shape);
  }
  return shape;
}

function readShape(written: string): SpanShape {
  const [service = '', version, scope = '', kind = '', spanName = '', path = '', ...rest] = written.split(SEPARATOR);
  const attributes: Record<string, string | undefined> = {};
  for (let at = 0, keys = rest.length >> 1; at < keys; at++) attributes[rest[at] as string] ??= rest[keys + at];
  const text = (...keys: string[]): string => keys.map((key) => attributes[key]).find(Boolean) ?? '';
  const count = (...keys: string[]): number | null => (/^\d{1,9}$/.test(text(...keys)) ? Number(text(...keys)) : null);
  const flag = (key: string): boolean => attributes[key] === 'true';

  const system = text('db.system.name', 'db.system').toLowerCase();
  const fingerprint = text(ATTR.fingerprint) || null;
  const file = text(ATTR.file, 'code.filepath');
  const line = count(ATTR.line, 'code.lineno') || null;
  const [wrapper] = parseStack(text(ATTR.wrapper)).map(withoutReleaseFolder);
  const origin = file
    ? withoutReleaseFolder({
        file,
        line,
        function: text(ATTR.function, 'code.function') || null,
        ...(wrapper && { wrapper }),
      })
    : null;
  const stack = parseStack(text(ATTR.stack)).map(withoutReleaseFolder);
  const orm = text(ATTR.orm) || ormOfScope(scope);
  // One name can have several addresses, so an address counts only where there is no name.
  const host = text('server.address', 'net.peer.name', 'network.peer.address', 'net.peer.ip', 'peer.service');
  const role = fingerprint ? null : roleOf(spanName, attributes);
  const repeatedShare = Number(text(ATTR.repeatedShare));
  const notice = text(ATTR.notice);
  const method = text('http.request.method', 'http.method');
  const connection = text(ATTR.connection) || undefined;
  const protocol = protocolOf({ kind, spanName, system, method });
  const facts: PoolFacts = {
    pool: text(ATTR.pool) || null,
    driver: text(ATTR.driver) || null,
    orm: orm ? { name: orm, call: text(ATTR.ormCall) || null } : null,
    framework: text(ATTR.framework) || undefined,
    ignored: flag(ATTR.ignored),
    takenAt: attributes[ATTR.takenAt] ? (parseStack(text(ATTR.takenAt))[0] ?? null) : null,
    snapshot: attributes[ATTR.holders] ? parseSnapshot(text(ATTR.holders)) : null,
  };
  const held = connection && {
    ...facts,
    kind: 'connection' as const,
    id: connection,
    released: !flag(ATTR.unreleased),
    leftOpen: flag(ATTR.leftOpen),
    refused: flag(ATTR.refused),
  };
  const isServed = kind === 'server' || kind === 'consumer';
  const testing = readTesting(text, spanName, isServed);

  return {
    written,
    service,
    version: version || null,
    kind,
    name: testing?.beginsInTestCode ? spanName : nameOf({ spanName, system, path, method, route: text('http.route') }),
    layer: fingerprint || flag(ATTR.counted) ? '' : scope || spanName,
    fingerprint,
    isRequest: isServed || flag(ATTR.request),
    weight: text(ATTR.tripped) || flag(ATTR.counted) ? 0 : weightOfThreshold(text(THRESHOLD_KEY)),
    testing,
    dialect: dialectOf(system),
    runsSql: !NOT_SQL.test(system) && role !== 'beside',
    role,
    shortensLists: SHORTENS_LISTS.test(scope),
    table: text(ATTR.collection, 'db.sql.table'),
    procedure: text('db.stored_procedure.name') || text('db.statement_type') === 'StoredProcedure',
    paramsCount: count(ATTR.paramsCount),
    batchSize: count('db.operation.batch.size') ?? 0,
    activity: parsePoolEvent(text, facts) ?? (held || (protocol && { kind: 'call', protocol, host: host || null })),
    connection,
    notice: notice ? { code: notice, subject: text(ATTR.noticeSubject), count: count(ATTR.noticeCount) ?? 1 } : null,
    system,
    database: JSON.stringify([system, host, text('server.port', 'net.peer.port'), text('db.namespace', 'db.name')]),
    origin,
    stack: stack.length === 0 && origin ? [origin] : stack,
    orm: facts.orm,
    resolver: !['', 'false'].includes(text(ATTR.resolver, 'graphql.field.name')),
    field: text(ATTR.field) || undefined,
    framework: text(ATTR.framework) || undefined,
    startup: flag(ATTR.startup),
    counted: flag(ATTR.counted),
    repetition: parseRepetition(text),
    columns: count(ATTR.columns) || null,
    heaviest: readHeaviest(text(ATTR.heaviest)),
    repeatedShare: repeatedShare > 0 ? Math.min(repeatedShare, 1) : null,
    reads: attributes[ATTR.reads] ? parseReads(text(ATTR.reads)) : undefined,
    scans: attributes[ATTR.scans] ? parseScans(text(ATTR.scans)) : undefined,
    streamed: flag(ATTR.streamed),
    ignored: flag(ATTR.ignored),
  };
}

function readHeaviest(json: string): JudgedQuery['heaviest'] {
  try {
    const columns: JudgedQuery['heaviest'] = json ? JSON.parse(json) : [];
    return columns.flatMap(({ name, type, bytes }) =>
      typeof name === 'string' && typeof type === 'string' && Number.isFinite(bytes) && bytes >= 0
        ? { name, type, bytes }
        : [],
    );
  } catch {
    // The JSON was cut by a limit on the length of attributes. The rest of the evidence stands without it.
    return [];
  }
}
