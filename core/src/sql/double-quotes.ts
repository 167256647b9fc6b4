// In SQLite, SQL Server and others, "…" can be a name or a string, and only the server knows which. ORMs quote every
// name that way, so masking them all would leave nothing to read. Their place in the statement decides.
import { isName, isValue, type Token } from './token.js';

const words = (list: string): ReadonlySet<string> => new Set(list.split(/\s+/));

const BEFORE_TABLE = words('from join into update table');
const BEFORE_OTHER_NAME = words('as with recursive index view exists references savepoint column constraint');
const COMPARISONS = words('= < > <= >= <> != like ilike glob regexp match between');
const TESTS = words('in is not');
const BEFORE_CONDITION = words('where and or not on when having set ( ,');
const BEFORE_COLUMN = words('select distinct by returning ,');
const COLUMN_CLAUSES = words('select by returning');
const OTHER_CLAUSES = words('from where having values set limit');
const TAKES_FROM = words('trim substring overlay');
const AGGREGATES = words('count sum avg min max');

/** Where a token stands within one level of parentheses. */
type QuoteContext = 'argument' | 'tables' | 'names' | 'columns' | 'values' | 'other';

/** `name` cannot be a string. `column` and `value` say what the place usually holds. */
type Role = 'table' | 'name' | 'column' | 'value' | 'unclear';

/** Turns each double-quoted token that is probably a string into a literal, and hides those that might be one. */
export function settleDoubleQuotes(tokens: Token[]): void {
  const roles = rolesOf(tokens);
  const having = (...wanted: Role[]): string[] =>
    [...roles].flatMap(([at, role]) => (wanted.includes(role) ? [(tokens[at] as Token).text] : []));
  // Whoever quotes a table quotes its columns too, and writes values in another way if the text has any.
  const quotesNames = having('table').length > 0;
  const hasOtherValues = tokens.some(({ kind, text }) => kind === 'placeholder' || text.startsWith("'"));
  const names = new Set(quotesNames ? having('table', 'name', 'column') : []);
  for (const [at, role] of roles) {
    const token = tokens[at] as Token;
    if (role === 'table' || role === 'name') continue;
    if (role === 'value' && !(quotesNames && hasOtherValues)) tokens[at] = { ...token, kind: 'literal' };
    else if (!names.has(token.text)) tokens[at] = { ...token, hidden: true };
  }
}

function rolesOf(tokens: readonly Token[]): Map<number, Role> {
  const roles = new Map<number, Role>();
  const outer: QuoteContext[] = [];
  const opens: number[] = [];
  const readsTable = tokens.some(({ text }) => text === 'from' || text === 'returning');
  let place: QuoteContext = 'other';
  tokens.forEach(({ kind, text }, at) => {
    if (text === '(') {
      outer.push(place);
      opens.push(at);
      place = placeInside(tokens, at, place);
    } else if (text === ')') {
      place = outer.pop() ?? 'other';
      opens.pop();
    } else if (text === 'from' && TAKES_FROM.has(tokens[(opens.at(-1) ?? 0) - 1]?.text ?? '')) place = 'argument';
    else if (COLUMN_CLAUSES.has(text)) place = readsTable ? 'columns' : 'values';
    else if (OTHER_CLAUSES.has(text)) place = text === 'values' ? 'values' : text === 'from' ? 'tables' : 'other';
    else if (kind === 'quoted' && text.startsWith('"')) roles.set(at, roleAt(tokens, at, place));
  });
  return roles;
}

function placeInside(tokens: readonly Token[], open: number, outside: QuoteContext): QuoteContext {
  const before = tokens[open - 1]?.text ?? '';
  let table = open - 1;
  while (tokens[table - 1]?.text === '.') table -= 2;
  if (isName(tokens[table]) && tokens[table - 1]?.text === 'into') return 'names';
  if (before === 'conflict' || before === 'using') return 'names';
  if (before === 'in' || outside === 'values') return 'values';
  return AGGREGATES.has(before) && tokens[open + 2]?.text === ')' ? 'columns' : 'other';
}

function roleAt(tokens: readonly Token[], at: number, place: QuoteContext): Role {
  const before = tokens[at - 1]?.text ?? '';
  const after = tokens[at + 1]?.text ?? '';
  const comparesFrom = before === 'from' && (tokens[at - 2]?.text === 'distinct' || place === 'argument');
  if (before === '.' || after === '.' || (BEFORE_TABLE.has(before) && !comparesFrom)) return 'table';
  if (place === 'names' || after === '(' || BEFORE_OTHER_NAME.has(before)) return 'name';
  // An alias without AS.
  if (before === ')' || (tokens[at - 1]?.kind === 'quoted' && (place === 'tables' || place === 'columns')))
    return 'name';
  if (COMPARISONS.has(before) || comparesFrom || place === 'values') return 'value';
  if (before === 'and' && tokens[at - 3]?.text === 'between') return 'value';
  if (BEFORE_CONDITION.has(before) && (COMPARISONS.has(after) || TESTS.has(after))) {
    const other = tokens[at + 2];
    // Nobody compares two values. But `"admin" = role` and `"admin" IN (role, rank)` do occur.
    if (isValue(other) || after === 'is' || before === 'set') return 'name';
    const operand = tokens[other?.text === '(' ? at + 3 : at + 2];
    const reversed =
      operand?.kind === 'word' && !/^(?:null|select|in|like|between|excluded|current_\w+)$/.test(operand.text);
    return reversed && tokens[at + 3]?.text !== '(' ? 'unclear' : 'column';
  }
  return place === 'columns' && (BEFORE_COLUMN.has(before) || before === '(') ? 'column' : 'unclear';
}
