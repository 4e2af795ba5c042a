import { called, folded, reduced, summed, type Formula } from './formula.js';
import { plain, sizes, access, at, emit, partOf, type Site } from './graph.js';
import { fail } from './problem.js';
import type { Access, Index, Rank, Tensor } from './workload.js';

const shapeOf = (tensor: Tensor): string => `${tensor.name}[${tensor.shape.join(', ')}]`;

/** The shape that both stretch to, aligned at their ends, or nothing if they clash. */
export function broadcast(a: readonly number[], b: readonly number[]): number[] | undefined {
  const length = Math.max(a.length, b.length);
  const pairs = Array.from({ length }, (_, i) => [a[i - length + a.length] ?? 1, b[i - length + b.length] ?? 1]);
  if (pairs.some(([x, y]) => x !== y && x !== 1 && y !== 1)) return undefined;
  return pairs.map(([x, y]) => (x === 1 ? y : x));
}

function stretched(shape: readonly number[], ranks: Rank[]): Index[] {
  return shape.map((size, i) => {
    const rank = ranks[ranks.length - shape.length + i];
    return size === rank.size ? at({ [rank.name]: 1 }) : at({});
  });
}

function numbered(prefix: string, shape: readonly number[]): Rank[] {
  return shape.map((size, i) => ({ name: shape.length === 1 ? prefix : `${prefix}${i + 1}`, size }));
}

/** Ranks for a tensor's dimensions, named as a convolution's or a product's result would have them. */
function elementRanks(shape: readonly number[]): Rank[] {
  const names = [[], ['g'], ['n', 'g'], ['g', 'p', 'q'], ['n', 'g', 'p', 'q'], ['n', 'g', 'd', 'p', 'q']][shape.length];
  return names ? shape.map((size, i) => ({ name: names[i], size })) : numbered('d', shape);
}

export function elementwise(site: Site, operands: Tensor[], operation: string): Tensor {
  const shape = operands.reduce<number[] | undefined>((all, tensor) => all && broadcast(all, tensor.shape), []);
  if (!shape) {
    fail(
      'shape',
      `${site.name} cannot line up ${operands.map(shapeOf).join(' and ')}. Give them one shape.`,
      site.source,
    );
  }
  const ranks = elementRanks(shape);
  const inputs = operands.map((tensor) => access(tensor, stretched(tensor.shape, ranks)));
  const formula = folded(operation, inputs.length);
  return emit(site, { ranks, shape, indices: plain(ranks), inputs, operations: [operation], formula });
}

/** As in NumPy: a vector is a row on the left and a column on the right, and leading dimensions broadcast. */
export function matrixProduct(site: Site, a: Tensor, b: Tensor, transposeA = false, transposeB = false): Tensor {
  const [aLast, bLast] = [a.shape.slice(-2), b.shape.slice(-2)];
  const left = aLast.length === 1 ? ['c'] : transposeA ? ['c', 'n'] : ['n', 'c'];
  const right = bLast.length === 1 ? ['c'] : transposeB ? ['k', 'c'] : ['c', 'k'];
  const leading = broadcast(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const c = aLast[left.indexOf('c')];
  if (!leading || c === undefined || c !== bLast[right.indexOf('c')]) {
    fail(
      'shape',
      `${site.name} cannot multiply ${shapeOf(a)} by ${shapeOf(b)}. Make their inner sizes agree.`,
      site.source,
    );
  }
  const batch = numbered('b', leading);
  const kept = [
    ...batch,
    ...(left.includes('n') ? [{ name: 'n', size: aLast[left.indexOf('n')] }] : []),
    ...(right.includes('k') ? [{ name: 'k', size: bLast[right.indexOf('k')] }] : []),
  ];
  const operand = (tensor: Tensor, names: string[]): Access =>
    access(tensor, [...stretched(tensor.shape.slice(0, -2), batch), ...names.map((name) => at({ [name]: 1 }))]);
  return emit(site, {
    ranks: [...kept, { name: 'c', size: c }],
    shape: sizes(kept),
    indices: plain(kept),
    inputs: [operand(a, left), operand(b, right)],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
}

/** `weight` is [features, …the last dimensions of x]. */
export function denseProduct(site: Site, x: Tensor, weight: Tensor): Tensor {
  const [features, ...inner] = weight.shape;
  const leading = x.shape.slice(0, -inner.length);
  const kept = [...numbered('b', leading.slice(0, -1)), ...numbered('n', leading.slice(-1))];
  const contracted = [
    { name: 'c', size: inner[0] },
    ...inner.slice(1).map((size, i) => ({ name: 'rst'[i] ?? `r${i}`, size })),
  ];
  const k = { name: 'k', size: features };
  return emit(site, {
    ranks: [...kept, k, ...contracted],
    shape: [...leading, features],
    indices: plain([...kept, k]),
    inputs: [access(x, plain([...kept, ...contracted])), access(weight, plain([k, ...contracted]))],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
}

/** Softmax over the given dimensions in its stable form: the largest, exponentials less it, their sum, the quotient. */
export function softmax(site: Site, x: Tensor, dimensions: number[]): Tensor {
  const ranks = elementRanks(x.shape);
  const rows = ranks.filter((_, i) => !dimensions.includes(i));
  const step = (own: Site, over: Rank[], operations: string[], formula: Formula, ...inputs: Access[]): Access =>
    access(emit(own, { ranks, shape: sizes(over), indices: plain(over), inputs, operations, formula }), plain(over));
  const input = access(x, plain(ranks));
  const largest = step(partOf(site, 'max'), rows, ['max'], reduced('max'), input);
  const powers = step(
    partOf(site, 'exp'),
    ranks,
    ['sub', 'exp'],
    summed(called('exp', folded('sub', 2).term)),
    input,
    largest,
  );
  const sum = step(partOf(site, 'sum'), rows, ['add'], reduced('sum'), powers);
  return site.graph.tensors.get(step(site, ranks, ['div'], folded('div', 2), powers, sum).tensor)!;
}

/** Scaled dot-product attention (Vaswani et al., Attention Is All You Need, eq. 1), with the scale left out. */
export function attention(site: Site, query: Tensor, key: Tensor, value: Tensor, heads: number): Tensor {
  const same = (a: number[], b: number[]): boolean => a.join() === b.join();
  const [n, features] = query.shape.slice(-2);
  const [[m], [, values]] = [key.shape.slice(-2), value.shape.slice(-2)];
  const leading = query.shape.slice(0, -2);
  if (
    !same(key.shape, [...leading, m, features]) ||
    !same(value.shape, [...leading, m, values]) ||
    features % heads ||
    values % heads
  ) {
    fail(
      'shape',
      `${site.name} cannot attend with ${[query, key, value].map(shapeOf).join(', ')} and ${heads} heads. Keys need the ` +
        "queries' features and the values' tokens, and the heads must divide the features.",
      site.source,
    );
  }
  const batch = numbered('b', leading);
  const ranks = (k: number, c: number): Rank[] => [
    ...batch,
    ...Object.entries({ h: heads, n, k, c }).map(([name, size]) => ({ name, size })),
  ];
  const indices = (...last: Record<string, number>[]): Index[] => [...plain(batch), ...last.map((terms) => at(terms))];
  const [inner, outer] = [features / heads, values / heads];
  const scores = emit(partOf(site, 'scores'), {
    ranks: ranks(m, inner),
    shape: [...leading, heads, n, m],
    indices: indices({ h: 1 }, { n: 1 }, { k: 1 }),
    inputs: [access(query, indices({ n: 1 }, { h: inner, c: 1 })), access(key, indices({ k: 1 }, { h: inner, c: 1 }))],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
  const weights = softmax(partOf(site, 'softmax'), scores, [scores.shape.length - 1]);
  return emit(site, {
    ranks: ranks(outer, m),
    shape: [...leading, n, values],
    indices: indices({ n: 1 }, { h: outer, k: 1 }),
    inputs: [
      access(weights, indices({ h: 1 }, { n: 1 }, { c: 1 })),
      access(value, indices({ c: 1 }, { h: outer, k: 1 })),
    ],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
}
