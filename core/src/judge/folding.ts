// Keeps a judgement small where traffic has more names than anyone can read, such as paths with ids in them.
// docs/judging.md states the limits.

import {
  MAX_ENDPOINTS,
  MAX_FINDINGS,
  MAX_STATEMENT_PARTS,
  MAX_STATEMENTS,
  OTHER_ENDPOINTS,
  OTHER_STATEMENTS,
} from '../model/name-limits.js';
import type { Tallies, Tally } from '../model/tally.js';
import { getOrInsert } from '../support/collections.js';
import type { Judgement } from './judgement.js';
import type { EndpointKey, StatementKey } from './traffic.js';
import type { VerdictKey } from './verdict-tallies.js';

export const FOLDED_SECTIONS = ['verdicts', 'endpoints', 'statements'] as const;
export type FoldedSection = (typeof FOLDED_SECTIONS)[number];

/** A group is a finding's cause, an endpoint or a statement. Its parts are its tallies, one for each endpoint. */
export interface Limit {
  readonly groups: number;
  readonly parts: number;
}

/** What to keep before all else. */
export interface Focus {
  readonly service?: string | undefined;
  readonly endpoint?: string | undefined;
  readonly rule?: string | undefined;
  /** A text that a name or a statement holds, in any case. */
  readonly search?: string | undefined;
}

/** Where a tally beyond the limits goes: to the other endpoints of its `group`, or to the `rest` of its service. */
export type Fold = 'group' | 'rest';

export interface Folding<Key = unknown> {
  readonly limit: Limit;
  /** The key of the tally that takes the parts of a group that are beyond the limit. */
  groupOf(key: Key): Key;
  /** The key of the tally that takes the groups that are beyond the limit. */
  restOf(key: Key): unknown;
  /** The greater this is, the more a tally is worth keeping. */
  worthOf(tally: Tally): number;
  /** Adds a tally that is beyond the limits, and leaves a notice. */
  add(judgement: Judgement, fold: Fold, key: Key, tally: Tally): void;
}

const totalIn = (tally: Tally, name: string): number => Math.max(tally.estimate(name), tally.sum(name));

/** Items up to this length are numbers, such as a duration's bucket. Longer ones tell of one name, and not of the rest. */
export const MAX_ITEM_OF_REST = 4;

function addToRest(rest: Tally, tally: Tally): void {
  tally.forEach((name, item, value, ranked) => {
    if (item.length <= MAX_ITEM_OF_REST) rest.absorb(name, item, value, ranked);
  });
}

function notice(judgement: Judgement, service: string, code: string, count = 1): void {
  judgement.addNotice(service, { code, subject: '' }, count);
}

const verdicts: Folding<VerdictKey> = {
  limit: { groups: MAX_FINDINGS, parts: MAX_ENDPOINTS },
  groupOf: (key) => ({ ...key, endpoint: OTHER_ENDPOINTS }),
  restOf: ({ cause }) => cause.service,
  worthOf: (tally) => totalIn(tally, 'wasted'),
  add(judgement, fold, key, tally) {
    if (fold === 'group') judgement.verdicts.of(this.groupOf(key)).merge(tally);
    notice(judgement, key.cause.service, fold === 'group' ? 'many-endpoints' : 'many-findings', tally.sum('queries'));
  },
};

const endpoints: Folding<EndpointKey> = {
  limit: { groups: MAX_ENDPOINTS, parts: MAX_ENDPOINTS },
  groupOf: (key) => key,
  restOf: ({ service, endpoint }) => (endpoint === null ? service : { service, endpoint: OTHER_ENDPOINTS }),
  worthOf: (tally) => totalIn(tally, 'queryTime') + totalIn(tally, 'count'),
  add(judgement, _, key, tally) {
    // The requests of a test are also counted at their endpoints.
    if (key.endpoint !== null) addToRest(judgement.endpoints.of(this.restOf(key) as EndpointKey), tally);
    notice(judgement, key.service, 'many-endpoints');
  },
};

const statements: Folding<StatementKey> = {
  limit: { groups: MAX_STATEMENTS, parts: MAX_STATEMENTS },
  groupOf: (key) => ({ ...key, endpoint: OTHER_ENDPOINTS }),
  restOf: ({ service }) => ({ service, endpoint: OTHER_ENDPOINTS, fingerprint: OTHER_STATEMENTS }),
  worthOf: (tally) => totalIn(tally, 'time'),
  add(judgement, fold, key, tally) {
    // A statement's totals stay whole, and the parts that a filter asks for are kept, so this needs no notice.
    if (fold === 'group') return judgement.statements.of(this.groupOf(key)).merge(tally);
    addToRest(judgement.statements.of(this.restOf(key) as StatementKey), tally);
    notice(judgement, key.service, 'many-statements');
  },
};

export const FOLDINGS = { verdicts, endpoints, statements } as Readonly<Record<FoldedSection, Folding>>;

/** The pieces of JSON that a key in focus holds. */
export function marksOf({ service, endpoint, rule }: Focus): string[] {
  return Object.entries({ service, endpoint, rule }).flatMap(([field, value]) =>
    value ? `"${field}":${JSON.stringify(value)}` : [],
  );
}

/** The text that is searched for, as JSON in lower case would hold it. */
export function searchedIn({ search = '' }: Focus): string {
  return JSON.stringify(search.toLowerCase()).slice(1, -1);
}

interface Ranked {
  /** How much of the focus it matches. */
  focus: number;
  worth: number;
}

const byRank = (a: Ranked, b: Ranked): number => b.focus - a.focus || b.worth - a.worth;

/**
 * Folds what is beyond the limit. It keeps the best groups, and of those first each one's best part, then each one's
 * second best, and so on. The parts in focus come before all others.
 */
export function foldSection(judgement: Judgement, section: FoldedSection, limit: Limit, focus: Focus = {}): void {
  const [tallies, folding] = [judgement[section] as Tallies<unknown>, FOLDINGS[section]];
  if (tallies.size <= Math.min(limit.groups, limit.parts)) return;
  const [marks, searched] = [marksOf(focus), searchedIn(focus)];
  const groups = new Map<string, Ranked & { parts: (Ranked & { key: unknown; tally: Tally })[] }>();
  for (const { key, text, tally } of tallies.all()) {
    // The tallies that take the others are no names themselves.
    if (text === JSON.stringify(folding.restOf(key))) continue;
    const groupText = JSON.stringify(folding.groupOf(key));
    const found = searched !== '' && (text.toLowerCase().includes(searched) || holds(tally, searched));
    const part = {
      key,
      tally,
      focus: marks.filter((mark) => text.includes(mark)).length + Number(found),
      worth: folding.worthOf(tally),
    };
    const group = getOrInsert(groups, groupText, () => ({ focus: 0, worth: 0, parts: [] }));
    group.focus = Math.max(group.focus, part.focus);
    group.worth += part.worth;
    group.parts.push(part);
  }
  const ranked = [...groups.values()].sort(byRank);
  const parts = ranked
    .slice(0, limit.groups)
    .flatMap((group) =>
      group.parts
        .filter(({ key }) => !isOfOthers(key))
        .sort(byRank)
        .map((part, place) => ({ ...part, place })),
    )
    .sort((a, b) => b.focus - a.focus || a.place - b.place || b.worth - a.worth);
  const beyond = { group: parts.slice(limit.parts), rest: ranked.slice(limit.groups).flatMap((group) => group.parts) };
  for (const fold of ['group', 'rest'] as const) {
    for (const { key, tally } of beyond[fold]) {
      tallies.delete(key);
      folding.add(judgement, fold, key, tally);
    }
  }
}

function isOfOthers(key: unknown): boolean {
  return (key as EndpointKey).endpoint === OTHER_ENDPOINTS;
}

function holds(tally: Tally, searched: string): boolean {
  let found = false;
  tally.forEach((_, item) => {
    found ||= item.toLowerCase().includes(searched);
  });
  return found;
}

/** A minute is stored before any filter is known, so it keeps more of each statement's endpoints. */
const IN_A_MINUTE = { ...FOLDINGS, statements: { limit: { groups: MAX_STATEMENTS, parts: MAX_STATEMENT_PARTS } } };

/**
 * Folds the judgement of some minutes. With a `slack` above 1, it waits until there are that many times too many
 * names, so that it can be called while traces are still being added.
 */
export function foldMinutes(judgement: Judgement, slack = 1, focus: Focus = {}): void {
  for (const section of FOLDED_SECTIONS) {
    const { limit } = IN_A_MINUTE[section];
    // Each service keeps a tally for its rest. If those were not allowed for, every trace could start another fold.
    const room = slack * (limit.parts + judgement.totals.size);
    if (slack === 1 || judgement[section].size > room) foldSection(judgement, section, limit, focus);
  }
}
