import type { CommonEvidence, EvidenceByRule, RuleId, Thresholds } from '#core/index.js';
import type { Step } from '../judge/derive/select-steps.js';
import type { Measured } from '../judge/measured.js';

/**
 * A rule, as the SQL that it adds to each step of judge/judging-sql.ts. All rules share those steps, so a report reads
 * the rows no more often for having more of them. docs/rules.md defines what each must do.
 */
export interface Rule<Id extends RuleId = RuleId> {
  readonly id: Id;
  /** A cheap condition without which the rule cannot fire: on a trace if it has `grouping`, or else on a query. */
  readonly suspects: string;
  /** For a rule about several runs: how it finds them. */
  readonly grouping?: {
    /** Expressions on one query. */
    readonly perRun: Step;
    /** Aggregates over the runs of one statement from one origin in a trace. */
    readonly perSite: Step;
    /** Aggregates over the sites of a trace. */
    readonly perTrace: Step;
    /** An array of the groups of runs that the rule claims. `CLAIM` gives their fields. */
    readonly claims: string;
    /** A condition under which one of those, named `claim`, is dropped after all. */
    readonly unless: string;
  };
  /** Conditions on one query. Of all rules' conditions that hold, that of the lowest precedence takes the query. */
  readonly verdicts: readonly { readonly precedence: number; readonly when: string }[];
  /** How much of a query's busy time is wasted, 0 to 1. */
  readonly wastedShare: string;
  evidence(measured: Measured, common: CommonEvidence): EvidenceByRule[Id];
}

/** A member with the span 0 stands for all runs of its site. `example` is a span, or 0 for the first. */
export const CLAIM = `Tuple(rule String, service UInt32, start Int64, end Int64, runs UInt64, distinct_values UInt64, place UInt64,
  example UInt64, members Array(Tuple(site UInt32, span UInt64)))`;

const parameterName = (rule: string, key: string): string => `${rule.replaceAll('-', '_')}_${key}`;

const isFraction = (key: string): boolean => key.endsWith('Share') || key.endsWith('Ms');

/** The placeholder of a threshold. */
export function threshold<Id extends RuleId>(rule: Id, key: keyof Thresholds[Id] & string): string {
  // Integers compare with integer columns several times faster.
  return `{${parameterName(rule, key)}: ${isFraction(key) ? 'Float64' : 'Int64'}}`;
}

export function thresholdParams(thresholds: Thresholds): Record<string, number> {
  return Object.fromEntries(
    Object.entries(thresholds).flatMap(([rule, values]) =>
      Object.entries<number>(values).map(([key, value]) => [
        parameterName(rule, key),
        isFraction(key) ? value : Math.ceil(value),
      ]),
    ),
  );
}
