import type { AstNode } from 'langium';
import type { Binary, Call, Expression } from '../generated/ast.js';
import { divisorsOf } from '../model/arithmetic.js';
import { checkLimit, LIMITS } from '../model/limits.js';
import { choices, fail } from '../model/problem.js';
import { quoteName } from '../model/text.js';
import { applied, type Varying } from '../model/varying.js';
import { spanOf } from './source.js';
import { combine, conversion, describeDimension, formatQuantity, MEASURES, parseQuantity } from './units.js';
import { PLAIN, sameDimension, tidy, type Dimension, type Measure } from './units.js';

/** A quantity, plus multiples of unknowns such as a layer's ranks. */
export interface Amount {
  kind: 'amount';
  value: number;
  dimension: Dimension;
  unknowns?: Map<string, number>;
  /** Stands in for `value` where that depends on an instruction, a state or a kernel's counter. */
  term?: Varying;
}

/** A name that nothing defines stands for itself, as `mac` and `int8` do. */
export type Value = Amount | { kind: 'name' | 'text'; text: string } | { kind: 'list'; items: Value[] };

export interface Scope {
  lookup(name: string): Value | undefined;
  names(): string[];
  clockHz(): number | undefined;
}

export const EMPTY: Scope = { lookup: () => undefined, names: () => [], clockHz: () => undefined };

export function extend(outer: Scope, values: ReadonlyMap<string, Value>): Scope {
  return {
    lookup: (name) => values.get(name) ?? outer.lookup(name),
    names: () => [...values.keys(), ...outer.names()],
    clockHz: () => outer.clockHz(),
  };
}

export function unknown(name: string, dimension: Dimension): Amount {
  return { kind: 'amount', value: 0, dimension, unknowns: new Map([[name, 1]]) };
}

export function variable(name: string): Amount {
  return amountWith({ variable: name }, PLAIN);
}

export function termOf(amount: Amount): Varying {
  return amount.term ?? amount.value;
}

function amountWith(term: Varying, dimension: Dimension): Amount {
  return typeof term === 'number'
    ? { kind: 'amount', value: term, dimension }
    : { kind: 'amount', value: 1, dimension, term };
}

const listSizes = new WeakMap<Value, number>();

/** Lists of lists can double in each parameter, so their inner values count too. */
function listOf(items: Value[], at: AstNode): Value {
  const list: Value = { kind: 'list', items };
  const size = items.reduce(
    (sum, item) => sum + 1 + (listSizes.get(item) ?? (item.kind === 'list' ? item.items.length : 0)),
    0,
  );
  checkLimit(size, LIMITS.listItems, 'values in this list. Shorten it.', () => spanOf(at));
  listSizes.set(list, size);
  return list;
}

export function evaluate(node: Expression, scope: Scope): Value {
  switch (node.$type) {
    case 'Quantity':
      return { kind: 'amount', ...parseQuantity(node.text, spanOf(node)) };
    case 'Text':
      return { kind: 'text', text: node.text };
    case 'List':
      return listOf(
        node.items.map((item) => evaluate(item, scope)),
        node,
      );
    case 'Variable': {
      const text = node.path.parts.join('.');
      return scope.lookup(text) ?? { kind: 'name', text };
    }
    case 'Negation':
      return scale(amountOf(node.operand, scope), -1, PLAIN);
    case 'Binary':
      return finite(binary(node, scope), node);
    case 'Call':
      return LIST_FUNCTIONS.has(node.callee) ? listCall(node, scope) : finite(call(node, scope), node);
    case 'Element':
      return fail('type', `${node.tensor}[…] is a tensor's element, which only a layer can use.`, spanOf(node));
  }
}

export function describe(value: Value): string {
  if (value.kind === 'amount') return describeDimension(value.dimension);
  return value.kind === 'name' ? `the name ${value.text}` : `a ${value.kind}`;
}

/** Source text that gives the value back. */
export function formatValue(value: Value): string {
  switch (value.kind) {
    case 'amount':
      return value.term ? 'an expression over the instruction or the layer' : formatQuantity(value);
    case 'name':
      return quoteName(value.text);
    case 'text':
      return `"${value.text}"`;
    case 'list':
      return `[${value.items.map(formatValue).join(', ')}]`;
  }
}

function asAmount(value: Value, at: AstNode, scope: Scope): Amount {
  if (value.kind === 'amount') return value;
  if (value.kind !== 'name') fail('type', `This is ${describe(value)}, but a number is needed. Give one.`, spanOf(at));
  fail('unknown-name', `${value.text} is not defined here. ${choices(value.text, scope.names())}`, spanOf(at));
}

export function amountOf(node: Expression, scope: Scope): Amount {
  return asAmount(evaluate(node, scope), node, scope);
}

/** The value in the measure's base units. `what` names its use in the message. */
export function asMeasure(value: Value, measure: Measure, what: string, at: AstNode, scope: Scope): number {
  const amount = asAmount(value, at, scope);
  if (amount.term) fail('type', `${what} cannot depend on the instruction or the layer. Give a constant.`, spanOf(at));
  const factor = conversion(amount.dimension, measure.dimension, () => scope.clockHz());
  if (factor === undefined || amount.unknowns) {
    fail(
      'unit',
      `${what} needs ${measure.noun}, such as ${measure.example}, but this is ${describe(amount)}.`,
      spanOf(at),
    );
  }
  if (!Number.isFinite(amount.value) || amount.value < 0) {
    fail('range', `${what} must be finite and not negative, but is ${formatValue(amount)}.`, spanOf(at));
  }
  return tidy(amount.value * factor);
}

/** As `asMeasure`, for a value that may depend on the instruction. */
export function inMeasure(value: Value, measure: Measure, what: string, at: AstNode, scope: Scope): Amount {
  const term = value.kind === 'amount' ? value.term : undefined;
  const factor = asMeasure(term ? amountWith(1, (value as Amount).dimension) : value, measure, what, at, scope);
  return amountWith(applied('*', term ?? 1, factor), measure.dimension);
}

export function asWhole(value: Value, least: number, what: string, at: AstNode, scope: Scope): number {
  const number = asMeasure(value, MEASURES.number, what, at, scope);
  if (Number.isSafeInteger(number) && number >= least) return number;
  fail('range', `${what} must be a whole number from ${least} to 2^53, but is ${number}.`, spanOf(at));
}

export function countOf(node: Expression, scope: Scope, what: string): number {
  return asWhole(evaluate(node, scope), 1, what, node, scope);
}

function finite(amount: Amount, at: AstNode): Amount {
  if (Math.abs(amount.value) <= LIMITS.magnitude) return amount;
  if (Number.isFinite(amount.value))
    fail('range', 'This is too large to compute with. Check its exponents.', spanOf(at));
  fail('range', 'This has no finite value. Check for a division by zero.', spanOf(at));
}

function scale(amount: Amount, factor: number, dimension: Dimension): Amount {
  if (amount.term) return amountWith(applied('*', amount.term, factor), combine(amount.dimension, dimension, 1));
  return {
    kind: 'amount',
    value: amount.value * factor,
    dimension: combine(amount.dimension, dimension, 1),
    unknowns: amount.unknowns && new Map([...amount.unknowns].map(([name, times]) => [name, times * factor])),
  };
}

/** `amount` in the units of `like`. */
export function alike(amount: Amount, like: Amount, at: AstNode, scope: Scope): Amount {
  const factor = conversion(amount.dimension, like.dimension, () => scope.clockHz());
  if (factor === undefined) {
    fail('unit', `This mixes ${describe(like)} with ${describe(amount)}. Give both the same kind of unit.`, spanOf(at));
  }
  return { ...scale(amount, factor, PLAIN), dimension: like.dimension };
}

function binary(node: Binary, scope: Scope): Amount {
  const [left, right] = [amountOf(node.left, scope), amountOf(node.right, scope)];
  if (left.term ?? right.term) return varyingBinary(node, left, right, scope);
  if (node.operator === '+' || node.operator === '-') {
    const added = scale(alike(right, left, node, scope), node.operator === '+' ? 1 : -1, PLAIN);
    const unknowns = new Map(left.unknowns);
    for (const [name, times] of added.unknowns ?? []) unknowns.set(name, (unknowns.get(name) ?? 0) + times);
    return { ...left, value: left.value + added.value, unknowns: unknowns.size > 0 ? unknowns : undefined };
  }
  if (node.operator === '*' && !left.unknowns) return scale(right, left.value, left.dimension);
  checkKnown(right, node);
  if (node.operator === '*') return scale(left, right.value, right.dimension);
  if (node.operator === '/') {
    return { ...scale(left, 1 / right.value, combine(PLAIN, right.dimension, -1)), value: left.value / right.value };
  }
  checkKnown(left, node);
  checkPlain(right, node.right, 'An exponent');
  return { kind: 'amount', value: left.value ** right.value, dimension: combine(PLAIN, left.dimension, right.value) };
}

function varyingBinary(node: Binary, left: Amount, right: Amount, scope: Scope): Amount {
  const { operator } = node;
  if (operator === '^') {
    checkPlain(left, node.left, 'A power of what varies');
    checkPlain(right, node.right, 'An exponent');
  }
  const scales = operator === '*' || operator === '/';
  const term = applied(operator, termOf(left), termOf(scales ? right : alike(right, left, node, scope)));
  return amountWith(
    term,
    scales ? combine(left.dimension, right.dimension, operator === '*' ? 1 : -1) : left.dimension,
  );
}

function checkKnown(amount: Amount, at: AstNode): void {
  if (!amount.unknowns) return;
  const names = [...amount.unknowns.keys()].join(' and ');
  fail('not-linear', `${names} can only be scaled by constants and added. Rewrite this as such a sum.`, spanOf(at));
}

function checkPlain(amount: Amount, at: AstNode, what: string): void {
  if (sameDimension(amount.dimension, PLAIN)) return;
  fail('unit', `${what} needs a plain number, but this is ${describe(amount)}. Divide it by a unit.`, spanOf(at));
}

export const FUNCTIONS = new Map<string, (...values: number[]) => number>([
  ['min', Math.min],
  ['max', Math.max],
  ['ceil', (value) => Math.ceil(tidy(value))],
  ['floor', (value) => Math.floor(tidy(value))],
  ['sqrt', Math.sqrt],
  ['log2', Math.log2],
  ['ln', Math.log],
  ['abs', Math.abs],
]);

/** Functions for expressions over an instruction, with their operands. */
export const CHOOSING_FUNCTIONS = new Map([
  ['mod', ['a', 'b']],
  ['equal', ['a', 'b']],
  ['less', ['a', 'b']],
  ['if', ['condition', 'then', 'otherwise']],
  ['among', ['value', 'list']],
  ['is', ['operation']],
  ['sum', ['counter', 'count', 'term']],
]);

/** Functions that give lists, with their operands. A third one is optional. */
export const LIST_FUNCTIONS = new Map([
  ['range', ['first', 'last', 'step']],
  ['powers', ['first', 'last', 'factor']],
  ['divisors', ['whole']],
]);

function divisors(node: Call, scope: Scope): Value {
  if (node.operands.length > 1) fail('arguments', 'divisors takes one value. Remove the others.', spanOf(node));
  const whole = countOf(node.operands[0], scope, 'A number to divide');
  if (whole > LIMITS.listItems ** 2)
    fail('too-large', `This is above ${LIMITS.listItems ** 2}. List its divisors.`, spanOf(node));
  return { kind: 'list', items: divisorsOf(whole).map((own) => amountWith(own, PLAIN)) };
}

function listCall(node: Call, scope: Scope): Value {
  const { callee, operands } = node;
  if (callee === 'divisors') return divisors(node, scope);
  const amounts = operands.map((operand) => amountOf(operand, scope));
  if (amounts.length < 2 || amounts.length > 3 || amounts.some(({ term, unknowns }) => term ?? unknowns))
    fail(
      'arguments',
      `These operands do not fit. Write ${callee}(${LIST_FUNCTIONS.get(callee)!.join(', ')}).`,
      spanOf(node),
    );
  const [first, last, third] = [amounts[0], alike(amounts[1], amounts[0], node, scope).value, amounts.at(2)];
  const isEven = callee === 'range';
  if (third && !isEven) checkPlain(third, operands[2], 'A factor');
  // Without a step, a range of quantities goes by multiples of its first.
  const usual = !isEven ? 2 : sameDimension(first.dimension, PLAIN) ? 1 : first.value;
  const step = !third ? usual : isEven ? alike(third, first, node, scope).value : third.value;
  const steps = isEven ? (last - first.value) / step : Math.log(last / first.value) / Math.log(step);
  if (!(step > (isEven ? 0 : 1)))
    fail('range', `The ${isEven ? 'step must be above 0' : 'factor must be above 1'}. Raise it.`, spanOf(node));
  if (!isEven && first.value === 0) fail('range', 'Every multiple of 0 is 0. Start above it.', spanOf(node));
  if (!(steps >= 0))
    fail('range', `This ${callee} never reaches its last value. Let it rise from the first.`, spanOf(node));
  if (steps >= LIMITS.listItems)
    fail('too-large', `This has more than ${LIMITS.listItems} values. Take longer steps.`, spanOf(node));
  const valueAt = (i: number): number => tidy(isEven ? first.value + i * step : first.value * step ** i);
  return {
    kind: 'list',
    items: Array.from({ length: Math.floor(steps + 1e-9) + 1 }, (_, i) => ({ ...first, value: valueAt(i) })),
  };
}

function among({ operands: [first, second] }: Call, scope: Scope): Amount {
  const [sought, list] = [amountOf(first, scope), evaluate(second, scope)];
  checkKnown(sought, first);
  const matches = (list.kind === 'list' ? list.items : [list]).map((item) =>
    applied('equal', termOf(sought), termOf(alike(asAmount(item, second, scope), sought, second, scope))),
  );
  return amountWith(applied('max', 0, ...matches), PLAIN);
}

function choosingCall(node: Call, wanted: string[], scope: Scope): Amount {
  const { callee, operands } = node;
  const [first] = operands;
  const name = first.$type === 'Variable' ? first.path.parts.join('.') : '';
  if (operands.length !== wanted.length || (!name && (callee === 'is' || callee === 'sum')))
    fail('arguments', `These operands do not fit. Write ${callee}(${wanted.join(', ')}).`, spanOf(node));
  if (callee === 'is') return variable(`is.${name}`);
  if (callee === 'among') return among(node, scope);
  const inner = callee === 'sum' ? extend(scope, new Map([[name, variable(`sum.${name}`)]])) : scope;
  const [a, b, c] = operands.map((operand, i) => amountOf(operand, i === 1 ? scope : inner));
  for (const operand of wanted.length > 2 ? [a, b, c] : [a, b]) checkKnown(operand, node);
  if (callee === 'sum') {
    checkPlain(b, operands[1], 'A count');
    return amountWith(applied(callee, termOf(a), termOf(b), termOf(c)), c.dimension);
  }
  if (callee === 'if')
    return amountWith(applied(callee, termOf(a), termOf(b), termOf(alike(c, b, node, scope))), b.dimension);
  const term = applied(callee, termOf(a), termOf(alike(b, a, node, scope)));
  return amountWith(term, callee === 'mod' ? a.dimension : PLAIN);
}

function call(node: Call, scope: Scope): Amount {
  const wanted = CHOOSING_FUNCTIONS.get(node.callee);
  if (wanted) return choosingCall(node, wanted, scope);
  const apply =
    FUNCTIONS.get(node.callee) ??
    fail(
      'unknown-name',
      `There is no function ${node.callee}. ${choices(node.callee, [...FUNCTIONS.keys(), ...LIST_FUNCTIONS.keys()])}`,
      spanOf(node),
    );
  const operands = node.operands.map((operand) => amountOf(operand, scope));
  for (const operand of operands) checkKnown(operand, node);
  if (node.callee !== 'min' && node.callee !== 'max') {
    if (operands.length > 1) fail('arguments', `${node.callee} takes one value. Remove the others.`, spanOf(node));
    if (node.callee !== 'abs') checkPlain(operands[0], node.operands[0], node.callee);
  }
  const same = operands.map((operand) => alike(operand, operands[0], node, scope));
  if (same.some(({ term }) => term)) return amountWith(applied(node.callee, ...same.map(termOf)), same[0].dimension);
  return { ...operands[0], value: apply(...same.map(({ value }) => value)) };
}
