import type { Config } from '#core/config/config.js';
import { reasonToIgnore } from '#core/config/ignore.js';
import { type Finding, findingId, type IgnoredFinding, type RuleId, rankFindings, toFinding } from '#core/index.js';
import { RULES } from '../rules/index.js';
import type { Rule } from '../rules/rule.js';
import type { Details } from './details.js';
import { measure } from './measured.js';
import { originOf, type SpanDetail, statementOf } from './span-detail.js';
import type { Tally } from './tallies.js';

export interface Concluded {
  readonly findings: Finding[];
  readonly ignored: IgnoredFinding[];
  /** What each finding was drawn from, by its id. */
  readonly talliesById: ReadonlyMap<string, readonly Tally[]>;
}

interface Part {
  readonly rule: Rule;
  readonly tally: Tally;
  readonly example: SpanDetail;
}

const IGNORED_IN_CODE = 'The queries ran inside ignore().';

/** Merges tallies into findings, and sets aside those that are ignored. */
export function conclude(tallies: readonly Tally[], details: Details, config: Config): Concluded {
  const partsById = new Map<string, Part[]>();
  for (const tally of tallies.toSorted((a, b) => b.worst[0] - a.worst[0])) {
    const [, ...ref] = tally.worst;
    const [rule, example] = [RULES[tally.rule], details.span(ref)];
    // Retention may have taken the span since it was judged.
    if (!rule || !example) continue;
    const id = idOf(rule.id, example);
    partsById.set(id, [...(partsById.get(id) ?? []), { rule, tally, example }]);
  }

  const findingOf = ([first, ...others]: readonly [Part, ...Part[]]): Finding =>
    toFinding(measure(first.rule, first.example, [first.tally, ...others.map(({ tally }) => tally)], details));
  const kept = new Map<string, [Part, ...Part[]]>();
  const ignored: IgnoredFinding[] = [];
  for (const [id, parts] of partsById) {
    // Part by part, so that what an ignored endpoint wastes does not count for the others.
    const reasons = parts.map((part) =>
      part.example.ignored
        ? IGNORED_IN_CODE
        : config.ignore.length > 0
          ? reasonToIgnore(findingOf([part]), config.ignore)
          : null,
    );
    const [first, ...others] = parts.filter((_, at) => reasons[at] === null);
    if (first) kept.set(id, [first, ...others]);
    else if (parts[0]) ignored.push({ id, rule: parts[0].rule.id, reason: [...new Set(reasons)].join('; ') });
  }

  const findings = rankFindings([...kept.values()].map(findingOf));
  return {
    findings,
    ignored,
    talliesById: new Map(findings.map(({ id }) => [id, kept.get(id)?.map(({ tally }) => tally) ?? []])),
  };
}

function idOf(rule: RuleId, span: SpanDetail): string {
  return findingId({ rule, service: span.service, fingerprint: statementOf(span).fingerprint, origin: originOf(span) });
}
