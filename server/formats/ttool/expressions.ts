// TML's integer and boolean expressions, as terms and conditions of steps.
import { quoteName } from '../../../language/model/text.js';
import type { Line } from './lines.js';

export type Tree = string | { operator: string; left: Tree; right: Tree };

const LEVELS = [['||'], ['&&'], ['==', '!='], ['<', '<=', '>', '>='], ['+', '-'], ['*', '/', '%']];
const SPELLINGS = new Map(Object.entries({ or: '||', and: '&&', not: '!', true: '1', false: '0' }));
const MOST_TOKENS = 500;

/** The expressions that stand side by side in the text. Their names are added to `names`. */
export function parseAll(text: string, line: Line, names: Set<string>): Tree[] {
  const tokens = (text.match(/\w+|[<>=!]=|&&|\|\||\S/g) ?? []).map((token) => SPELLINGS.get(token) ?? token);
  const refuse = (): never => line.reject(`"${text}" is no expression of TML. Correct it.`);
  if (tokens.length > MOST_TOKENS) refuse();
  const primary = (): Tree => {
    const token = tokens.shift() ?? refuse();
    if (token === '!' || token === '-') return { operator: token === '!' ? '==' : '-', left: '0', right: primary() };
    if (token === '(') {
      const inner = binary(0);
      return tokens.shift() === ')' ? inner : refuse();
    }
    if (/^[A-Za-z_]/.test(token)) names.add(token);
    return /^(\d+|[A-Za-z_]\w*)$/.test(token) ? token : refuse();
  };
  const binary = (level: number): Tree => {
    if (level === LEVELS.length) return primary();
    let left = binary(level + 1);
    while (LEVELS[level].includes(tokens[0])) left = { operator: tokens.shift()!, left, right: binary(level + 1) };
    return left;
  };
  const all: Tree[] = [];
  while (tokens.length > 0) all.push(binary(0));
  return all;
}

export function termText(tree: Tree): string {
  if (typeof tree === 'string') return /^\d/.test(tree) ? tree : quoteName(tree);
  const [a, b] = [termText(tree.left), termText(tree.right)];
  const [left, right] = [tree.left, tree.right].map((own, i) =>
    typeof own !== 'string' && '+-*'.includes(own.operator) ? `(${[a, b][i]})` : [a, b][i],
  );
  const calls: Record<string, string | undefined> = {
    '/': `floor(${left} / ${right})`,
    '%': `mod(${a}, ${b})`,
    '<': `less(${a}, ${b})`,
    '>': `less(${b}, ${a})`,
    '<=': `equal(less(${b}, ${a}), 0)`,
    '>=': `equal(less(${a}, ${b}), 0)`,
    '==': `equal(${a}, ${b})`,
    '!=': `equal(equal(${a}, ${b}), 0)`,
    '&&': `if(${a}, ${b}, 0)`,
    '||': `if(${a}, 1, ${b})`,
  };
  return calls[tree.operator] ?? `${left} ${tree.operator} ${right}`;
}

export function conditionText(tree: Tree, mayBranch = true): string {
  if (typeof tree === 'string') return termText(tree);
  const { operator, left, right } = tree;
  if (operator === '||' && mayBranch) return `${conditionText(left)} or ${conditionText(right)}`;
  if (operator === '&&') return `${conditionText(left, false)} and ${conditionText(right, false)}`;
  return /[<>=]/.test(operator) ? `${termText(left)} ${operator} ${termText(right)}` : termText(tree);
}
