import type { AstNode } from 'langium';
import type { Einsum, Element, Expression } from '../generated/ast.js';
import { called, inputTerm, type Formula, type Term } from '../model/formula.js';
import { attemptAll, choices, fail } from '../model/problem.js';
import type { Access, Index, Layer, Tensor } from '../model/workload.js';
import { checkDistinct, spanOf } from './source.js';
import { parseQuantity, PLAIN, sameDimension } from './units.js';
import { amountOf, countOf, evaluate, extend, unknown, type Scope } from './values.js';

const OPERATIONS = { '+': 'add', '-': 'sub', '*': 'mul', '/': 'div', '^': 'pow' };

export type FindTensor = (name: string, at: AstNode) => Tensor;

export function einsumLayer(node: Einsum, name: string, outer: Scope, findTensor: FindTensor): Layer {
  checkDistinct(node.ranks, 'ranks');
  const ranks = node.ranks.map((rank) => ({ name: rank.name, size: countOf(rank.size, outer, rank.name) }));
  const scope = extend(outer, new Map(ranks.map((rank) => [rank.name, unknown(rank.name, PLAIN)])));
  const elements: Element[] = [];
  const operations: string[] = [];
  const term = termOf(node.value, elements, operations);
  if (elements.length === 0)
    fail('type', `${name} reads no tensor. Use one on the right, as in I[k].`, spanOf(node.value));
  if (node.operator === 'max=') operations.push('max');
  else if (node.operator === '+=') operations.push(operations.at(-1) === 'mul' && operations.pop() ? 'mac' : 'add');
  else if (operations.length === 0) operations.push('copy');

  const [output, ...inputs] = attemptAll([node.output, ...elements], (element): Access => {
    const tensor = findTensor(element.tensor, element);
    if (element.indices.length !== tensor.shape.length) {
      const { length } = tensor.shape;
      fail('shape', `${element.tensor} has ${length} dimensions. Give it ${length} indices.`, spanOf(element));
    }
    if (element === node.output && (tensor.role === 'input' || tensor.role === 'weight')) {
      fail(
        'type',
        `${element.tensor} is declared as ${tensor.role}. Declare it as output or tensor to write it.`,
        spanOf(element),
      );
    }
    return { tensor: tensor.name, indices: element.indices.map((index) => indexOf(index, scope, node)) };
  });
  const reduced = ranks.find(
    (rank) => !output.indices.some(({ terms }) => terms.some((term) => term.rank === rank.name)),
  );
  if (node.operator === '=' && reduced && reduced.size > 1) {
    fail(
      'type',
      `Each value of ${reduced.name} would overwrite the last. Write "+=" or "max=".`,
      spanOf(node, 'operator'),
    );
  }
  const formula: Formula = { combine: node.operator === 'max=' ? 'max' : 'sum', term };
  return { name, op: 'einsum', ranks, output, inputs, operations, formula, source: spanOf(node, 'name') };
}

/** Adds the expression's elements and operations to the lists, in the order in which they run. */
function termOf(node: Expression, elements: Element[], operations: string[]): Term {
  const run = (name: string, operands: Expression[], ...first: Term[]): Term => {
    const terms = operands.map((operand) => termOf(operand, elements, operations));
    operations.push(name);
    return called(name, ...first, ...terms);
  };
  switch (node.$type) {
    case 'Element':
      return inputTerm(elements.push(node) - 1);
    case 'Binary':
      return run(OPERATIONS[node.operator], [node.left, node.right]);
    case 'Negation':
      return run('sub', [node.operand], { kind: 'number', value: 0 });
    case 'Call':
      return run(node.callee, node.operands);
    case 'Quantity':
      return { kind: 'number', value: parseQuantity(node.text, spanOf(node)).value };
    default:
      return fail('type', 'A layer computes with numbers and elements, such as I[c]. Use one here.', spanOf(node));
  }
}

function indexOf(node: Expression, scope: Scope, layer: Einsum): Index {
  const value = evaluate(node, scope);
  if (value.kind === 'name') {
    const ranks = layer.ranks.map((rank) => rank.name);
    fail('unknown-name', `${layer.name} has no rank ${value.text}. ${choices(value.text, ranks)}`, spanOf(node));
  }
  const { value: offset, unknowns = new Map<string, number>(), dimension } = amountOf(node, scope);
  if (!sameDimension(dimension, PLAIN) || ![offset, ...unknowns.values()].every(Number.isSafeInteger)) {
    fail(
      'type',
      'An index is a sum of whole multiples of ranks, such as 2 * p + r - 1. Rewrite this one.',
      spanOf(node),
    );
  }
  return { terms: [...unknowns].map(([rank, coefficient]) => ({ rank, coefficient })), offset: offset + 0 };
}
