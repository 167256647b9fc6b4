import { hash } from 'node:crypto';
import { batchedSql } from '../advice/batched-sql.js';
import { describeFix } from '../advice/fix.js';
import { formatBytes, formatCount, formatMs } from '../numbers.js';
import { analyzeSql } from '../sql/analyze-sql.js';
import { dialectOf } from '../sql/dialect.js';
import type { Statement } from '../sql/statement.js';
import { type Finding, type Measurement, SEVERITIES, type Severity } from './finding.js';

/** Draws the conclusions from what a rule measured. */
export function toFinding(measurement: Measurement): Finding {
  const dialect = dialectOf(measurement.evidence.system);
  const statement = analyzeSql(measurement.statement, dialect);
  const id = findingId(measurement);
  const batchable = measurement.rule === 'n-plus-one' && dialect === 'postgresql';
  return {
    id,
    severity: severityOf(measurement),
    title: titleOf(measurement, statement),
    ...measurement,
    fix: describeFix(measurement, statement, id),
    batchedSql: batchable ? batchedSql(measurement.statement) : null,
  };
}

/** Baselines and history store these ids, so the recipe must not change. */
export function findingId(finding: Pick<Measurement, 'rule' | 'service' | 'fingerprint' | 'origin'>): string {
  const { rule, service, fingerprint, origin } = finding;
  const identity = [1, rule, service, fingerprint, origin?.file ?? null, origin?.function ?? null];
  return hash('sha256', JSON.stringify(identity)).slice(0, 12);
}

/** Most wasted time first. */
export function rankFindings(findings: readonly Finding[]): Finding[] {
  const weight = ({ severity }: Finding): number => SEVERITIES.indexOf(severity);
  return findings.toSorted((a, b) => b.wastedMs - a.wastedMs || weight(a) - weight(b) || a.id.localeCompare(b.id));
}

function severityOf(finding: Measurement): Severity {
  switch (finding.rule) {
    case 'n-plus-one': {
      const long = finding.maxPerTrace >= 20;
      if (finding.evidence.growth === 'fixed') return long ? 'medium' : 'low';
      return long || finding.evidence.growth === 'grows' ? 'high' : 'medium';
    }
    case 'duplicate-query':
      return finding.evidence.repeats >= 10 ? 'medium' : 'low';
    case 'wide-select':
      if (finding.evidence.bytes === null) return 'low';
      return finding.evidence.bytes >= 1024 ** 2 ? 'high' : 'medium';
    case 'large-result':
      return (finding.evidence.rows ?? 0) >= 50_000 ? 'high' : 'medium';
    case 'row-explosion':
      return (finding.evidence.rows ?? 0) >= 10_000 ? 'high' : 'medium';
    case 'slow-query':
      return finding.evidence.maxMs >= 2000 ? 'high' : 'medium';
  }
}

function titleOf(finding: Measurement, { tables, operation }: Statement): string {
  const others = tables.length > 2 ? ` and ${tables.length - 1} more tables` : tables[1] ? ` and ${tables[1]}` : '';
  const on = (preposition: string): string => (tables[0] ? ` ${preposition} ${tables[0]}${others}` : '');
  switch (finding.rule) {
    case 'n-plus-one': {
      const writes = finding.evidence.access === 'write';
      const runs = formatCount(finding.maxPerTrace, writes ? `separate ${operation ?? 'write'}` : 'query');
      return `N+1: ${runs}${on('on')} where one would do`;
    }
    case 'duplicate-query':
      return `Duplicate query: the same read${on('of')} ${formatCount(finding.evidence.repeats)} times`;
    case 'wide-select': {
      const { bytes, columns } = finding.evidence;
      return `Wide select: ${bytes === null ? formatCount(columns ?? 0, 'column') : formatBytes(bytes)}${on('from')}`;
    }
    case 'large-result':
      return `Large result: ${formatCount(finding.evidence.rows ?? 0, 'row')}${on('from')}`;
    case 'row-explosion':
      return `Row explosion: ${formatCount(finding.evidence.rows ?? 0, 'row')}${on('from a join of')}`;
    case 'slow-query':
      return `Slow query: ${formatMs(finding.evidence.maxMs)}${on('on')}`;
  }
}
