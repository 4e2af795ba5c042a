import type { Term } from '../../../language/model/formula.js';
import type { Index, Layer, Tensor } from '../../../language/model/workload.js';
import { isFold, isUnary, type FoldName, type UnaryName } from '../../engine/simulate/arithmetic.js';
import { instanceWeights, type Runner, type Store } from '../../engine/simulate/layout.js';
import { comment, fields, indented, listed, scope, type Names } from './text.js';

/** The identifiers of one layer's or group's tensors and keeps. */
export interface Scope {
  names: Names;
  tensor(tensor: Tensor): string;
  keep(store: Store): string;
  isFused: boolean;
}

const FOLDS: Record<FoldName, (a: string, b: string) => string> = {
  add: (a, b) => `(${a} + ${b})`,
  sub: (a, b) => `(${a} - ${b})`,
  mul: (a, b) => `(${a} * ${b})`,
  div: (a, b) => `(${a} / ${b})`,
  pow: (a, b) => `pow(${a}, ${b})`,
  max: (a, b) => `fmax(${a}, ${b})`,
  min: (a, b) => `fmin(${a}, ${b})`,
};
const UNARY: Record<UnaryName, (x: string) => string> = {
  exp: (x) => `exp(${x})`,
  log: (x) => `log(${x})`,
  sqrt: (x) => `sqrt(${x})`,
  abs: (x) => `fabs(${x})`,
  tanh: (x) => `tanh(${x})`,
  relu: (x) => `fmax(${x}, 0.0)`,
  sigmoid: (x) => `(1.0 / (1.0 + exp(-${x})))`,
};

function termText(term: Term, input: (position: number) => string): string {
  if (term.kind === 'input') return input(term.input);
  if (term.kind === 'number') return isFinite(term.value) ? String(term.value).replace(/^\d+$/, '$&.0') : 'HUGE_VAL';
  const [{ name }, operands] = [term, term.operands.map((operand) => termText(operand, input))];
  if (isUnary(name, operands.length)) return UNARY[name](operands[0]);
  if (isFold(name)) return operands.reduce((a, b) => FOLDS[name](a, b));
  return `${operands.reduce((a, b) => `atan(${a} + ${b})`, '1.0')} ${comment(`stands for ${name}`)}`;
}

function indexText({ terms, offset }: Index, rank: (name: string) => string): string {
  const parts = terms.map(({ rank: name, coefficient }) =>
    coefficient === 1 ? rank(name) : `${coefficient} * ${rank(name)}`,
  );
  return [...parts, ...(offset || parts.length === 0 ? [offset] : [])].join(' + ').replaceAll('+ -', '- ');
}

/** A function from a tensor's indices to its element. */
export function addressLines(tensor: Tensor, names: Names): string[] {
  const indices = tensor.shape.map((_, i) => `i${i}`);
  const outside = tensor.shape.map((size, i) => `i${i} < 0 || i${i} >= ${size}`).join(' || ');
  const element = indices.reduce(
    (sum, index, i) => (i === 0 ? index : `${i > 1 ? `(${sum})` : sum} * ${tensor.shape[i]} + ${index}`),
    '0',
  );
  const parameters = indices.map((index) => `num ${index}`).join(', ') || 'void';
  return scope(`static num ${names.of('element', tensor, tensor.name)}(${parameters})`, [
    ...(outside ? [`if (${outside}) return PADDING;`] : []),
    `return ${element};`,
  ]);
}

/** By operand: the expression for its element. */
function elementTexts({ nest }: Runner, names: Names): string[] {
  const { layer, operands } = nest;
  return operands.map(({ tensor }) => {
    const { indices } = [layer.output, ...layer.inputs].find((access) => access.tensor === tensor.name)!;
    const texts = indices.map((index) => indexText(index, (rank) => names.of('v', rank, rank)));
    return `${names.of('element', tensor, tensor.name)}(${texts.join(', ')})`;
  });
}

const operandOf = ({ nest }: Runner, input: number): number =>
  nest.operands.findIndex(({ tensor }) => tensor.name === nest.layer.inputs[input].tensor);

/** The layer evaluated whole, in the order of its ranks. */
export function naiveLines(runner: Runner, { names, tensor }: Scope): string[] {
  const { layer, operands } = runner.nest;
  const elements = elementTexts(runner, names);
  const output = elements.pop()!;
  const value = (operand: number): string => `value_of(&${tensor(operands[operand].tensor)}, e${operand})`;
  const term = termText(layer.formula.term, (input) => value(operandOf(runner, input)));
  const isPadded = layer.formula.combine === 'max' ? elements.map((_, i) => `e${i} == PADDING`).join(' || ') : '0';
  const body = [
    `const num ${elements.map((element, i) => `e${i} = ${element}`).join(', ')};`,
    `add_naively(&${tensor(operands.at(-1)!.tensor)}, ${output}, ${term}, ${isPadded});`,
  ];
  const heads = layer.ranks.map(({ name, size }) => {
    const rank = names.of('v', name, name);
    return `for (num ${rank} = 0; ${rank} < ${size}; ${rank}++)`;
  });
  const innermost = scope(heads.pop() ?? '', body).map((line, i) => (i === 0 ? line.trimStart() : line));
  return [comment(layer.name), ...heads.reduceRight((inner, head) => [head, ...indented(inner)], innermost)];
}

/** The layer's own loops. The `parallel` ones run innermost, within a step. */
function loopLines(runner: Runner, { names, keep, isFused }: Scope): string[] {
  const { loops, nest, chains } = runner;
  const { layer, hardware } = nest;
  const positions = loops.map((_, position) => position);
  const timed = positions.filter((position) => loops[position].axis === undefined);
  const order = [...timed, ...positions.filter((position) => !timed.includes(position))];
  const variables = loops.map(({ rank }, position) => {
    const { name } = layer.ranks[rank];
    return names.of(`o${loops.slice(0, position).filter((loop) => loop.rank === rank).length}`, name, name);
  });
  const ofRank = (rank: number): number[] => positions.filter((position) => loops[position].rank === rank);
  /** A loop stays within each tile around it. One that the next loop divides needs no more checking further in. */
  const condition = (level: number): string => {
    const position = order[level];
    const { rank } = loops[position];
    const chain = ofRank(rank);
    const limits = [isFused ? `piece->count[${rank}]` : layer.ranks[rank].size, ...chain.map((own) => loops[own].by)];
    const checks = chain.slice(0, chain.indexOf(position) + 1).flatMap((first, i) => {
      const limit = limits[i];
      if (typeof limit === 'number' && limit % loops[first].by === 0)
        return first === position ? `${variables[position]} < ${limit}` : [];
      const open = chain.slice(i).filter((own) => order.indexOf(own) <= level);
      return `${open.map((own) => variables[own]).join(' + ')} < ${limit}`;
    });
    return checks.join(' && ');
  };
  const offsets = layer.ranks.map(
    (_, rank) =>
      ofRank(rank)
        .map((position) => variables[position])
        .join(' + ') || '0',
  );
  const unit = hardware.axes.map(({ name }) => {
    const terms = instanceWeights(hardware, loops, [name]).flatMap((weight, i) =>
      weight ? `${variables[i]}${loops[i].by > 1 ? ` / ${loops[i].by}` : ''}${weight > 1 ? ` * ${weight}` : ''}` : [],
    );
    return terms.join(' + ') || '0';
  });
  const own = chains.flat().filter(({ depth }) => depth !== undefined);
  const from = (level: number): string[] => {
    const keeps = own.filter(({ depth }) => timed.filter((position) => position < depth!).length === level);
    const lines = keeps.map(({ store, afresh }) => `next_tile(&${keep(store)}, ${afresh ? 'AFRESH' : 'REMEMBERING'});`);
    if (level === timed.length) lines.push('next_step();');
    if (level === order.length) {
      const name = names.of('layer', layer, layer.name);
      return [...lines, `operate(&${name}, piece, (num[])${listed(offsets)}, (num[AXES])${listed(unit)});`];
    }
    const [variable, { by, axis }] = [variables[order[level]], loops[order[level]]];
    const head = `for (num ${variable} = 0; ${condition(level)}; ${variable}${by > 1 ? ` += ${by}` : '++'})`;
    return [...lines, ...scope(head, from(level + 1), axis && `parallel across ${axis}`)];
  };
  return [...own.filter(({ forgets }) => forgets).map(({ store }) => `empty(&${keep(store)});`), ...from(0)];
}

const usedRanks = ({ output, inputs }: Layer): Set<string> =>
  new Set([output, ...inputs].flatMap(({ indices }) => indices.flatMap(({ terms }) => terms.map(({ rank }) => rank))));

/** What a layer touches, what it computes, where it keeps its operands, and its loops. */
export function layerLines(runner: Runner, within: Scope): string[] {
  const { names, tensor, keep } = within;
  const { nest, chains, remakes, online } = runner;
  const { layer, operands } = nest;
  const [self, locate, term, run] = ['layer', 'locate', 'term', 'loops'].map((kind) =>
    names.of(kind, layer, layer.name),
  );
  const ranks = layer.ranks.flatMap(({ name }, i) =>
    usedRanks(layer).has(name) ? `${names.of('v', name, name)} = rank[${i}]` : [],
  );
  const operandLines = chains.map((chain, i) => {
    const isPartial = chain.map((hold) => hold.isPartial);
    const own = fields({
      tensor: `&${tensor(operands[i].tensor)}`,
      levels: chain.length,
      keeps: listed(chain.map(({ store }) => `&${keep(store)}`)),
      is_partial: isPartial.includes(true) && listed(isPartial),
    });
    return `${listed(own)},`;
  });
  const facts = fields({
    ranks: layer.ranks.length,
    sizes: listed(layer.ranks.map(({ size }) => size)),
    is_reduced: listed(operands.at(-1)!.rankKinds.map((kind) => kind === 'idle')),
    inputs: operands.length - 1,
    remakes,
    kind: online && `ONLINE_${online.toUpperCase()}`,
  });
  const hasTerm = online !== 'rescale';
  const formula = termText(layer.formula.term, (input) => `x[${operandOf(runner, input)}]`);
  return [
    comment(`Layer ${layer.name} on ${nest.unit.path}`),
    ...scope(`static void ${locate}(const num *rank, num *element)`, [
      ranks.length > 0 ? `const num ${ranks.join(', ')};` : '(void)rank;',
      ...elementTexts(runner, names).map((element, i) => `element[${i}] = ${element};`),
    ]),
    ...(hasTerm ? [`static double ${term}(const double *x) { return ${formula}; }`] : []),
    `static void ${run}(const Piece *piece);`,
    `static Layer ${self} = {`,
    ...indented([`${facts.join(', ')},`, '.operands = {', ...indented(operandLines), '},']),
    `  ${fields({ locate, term: hasTerm && term, run }).join(', ')},`,
    '};',
    ...scope(`static void ${run}(const Piece *piece)`, loopLines(runner, within)),
  ];
}
