// The operators on sequences, each of which is several layers: recurrent cells and attention.
import { folded } from '../../../language/model/formula.js';
import { access, at, emit, partOf, type Site } from '../../../language/model/graph.js';
import { softmax } from '../../../language/model/tensor-layers.js';
import type { Index, Tensor } from '../../../language/model/workload.js';
import { ShapeError, type Operation, type Result } from './values.js';

/** What an operator of several layers gives. */
export interface Built {
  /** The tensor that is its first output, if one is. */
  tensor?: Tensor;
  results: Result[];
  /** The layers' results that its other outputs are made from. */
  madeFrom: Tensor[];
  /** Why a part of it is not costed. */
  omitted?: string;
}

/** A rank by its name, or several with their coefficients. */
type Subscript = string | Record<string, number>;

const indexOf = (subscript: Subscript): Index => at(typeof subscript === 'string' ? { [subscript]: 1 } : subscript);

function multiply(
  site: Site,
  sizeOf: Record<string, number>,
  result: Subscript[],
  ...operands: [Tensor, Subscript[]][]
): Tensor {
  const extent = ({ terms }: Index): number =>
    terms.reduce((sum, { rank, coefficient }) => sum + coefficient * (sizeOf[rank] - 1), 1);
  const inputs = operands.map(([tensor, subscripts]) => {
    const indices = subscripts.map(indexOf);
    if (indices.map(extent).join() !== tensor.shape.join())
      throw new ShapeError(`${tensor.name}[${tensor.shape.join(', ')}] does not suit its other inputs`);
    return access(tensor, indices);
  });
  const [ranks, indices] = [Object.entries(sizeOf).map(([name, size]) => ({ name, size })), result.map(indexOf)];
  if (!ranks.every(({ size }) => Number.isInteger(size) && size > 0))
    throw new ShapeError('its attributes do not suit its inputs');
  const shape = indices.map(extent);
  return emit(site, { ranks, shape, indices, inputs, operations: ['mac'], formula: folded('mul', 2) });
}

/** An input that something without a layer makes from these tensors. */
function derived(site: Site, suffix: string, shape: number[], like: Tensor, from: Tensor[]): Tensor {
  const { graph, source } = site;
  const tensors = [...new Set(from.flatMap((own) => own.madeFrom?.tensors ?? (own.role === 'tensor' ? own.name : [])))];
  const madeFrom = tensors.length > 0 ? { tensors } : undefined;
  return graph.addTensor({
    name: partOf(site, suffix).result,
    role: 'input',
    shape,
    type: like.type,
    madeFrom,
    source,
  });
}

/**
 * One product for the inputs of all steps, then one for each step's state, which must wait for the step before.
 * The rank g is the direction. ONNX Runtime's quantised cell stores its weights transposed.
 */
export function recurrent(site: Site, operation: Operation, [x, w, r]: Tensor[]): Built {
  const isBatchFirst = operation.int('layout', 0) !== 0;
  const order = operation.node.opType === 'DynamicQuantizeLSTM' ? [...'gck'] : [...'gkc'];
  const [[steps, n], [g, k, c]] = [
    isBatchFirst ? [x.shape[1], x.shape[0]] : x.shape,
    [...'gkc'].map((rank) => r.shape[order.indexOf(rank)]),
  ];
  const gates = multiply(
    partOf(site, 'input'),
    { b: steps, g, n, k, c: x.shape[2] },
    [...'bgnk'],
    [x, isBatchFirst ? [...'nbc'] : [...'bnc']],
    [w, order],
  );
  const made: Tensor[] = [];
  for (let step = 1; step <= steps; step++) {
    const state = derived(site, `state${step}`, [g, n, c], x, step > 1 ? [gates, made[step - 2]] : []);
    made.push(multiply(partOf(site, `step${step}`), { g, n, k, c }, [...'gnk'], [state, [...'gnc']], [r, order]));
  }
  const last = { shape: isBatchFirst ? [n, g, c] : [g, n, c] };
  return {
    results: [{ shape: isBatchFirst ? [n, steps, g, c] : [steps, g, n, c] }, last, last],
    madeFrom: [gates, ...made],
    omitted: 'its products are layers, but its gates work element by element',
  };
}

/** The rank g is a head of keys and values, and h one of the heads of queries that share it. A mask saves no work. */
export function attention(site: Site, operation: Operation, [query, ...fresh]: Tensor[]): Built {
  const isSplit = query.shape.length === 4;
  const [heads, g] = isSplit
    ? [query.shape[1], fresh[0].shape[1]]
    : [operation.int('q_num_heads', 1), operation.int('kv_num_heads', 1)];
  const [b, n, h] = [query.shape[0], query.shape.at(-2)!, heads / g];
  const past = operation.inputs[4]?.shape[2] ?? 0;
  const tokens = past + fresh[0].shape.at(-2)!;
  const [inner, outer] = fresh.map(({ shape }) => shape.at(-1)! / (isSplit ? 1 : g));
  const present = [inner, outer].map((width) => [b, g, tokens, width]);
  const [key, value] = fresh.map((own, i) =>
    past > 0 ? derived(site, i === 0 ? 'keys' : 'values', present[i], own, [own]) : own,
  );
  const head = { g: h, h: 1 };
  const ofQueries = (rank: string, width: number): Subscript[] =>
    isSplit ? ['b', head, 'n', rank] : ['b', 'n', { g: h * width, h: width, [rank]: 1 }];
  const ofKeys = (token: string, rank: string, width: number): Subscript[] =>
    isSplit || past > 0 ? ['b', 'g', token, rank] : ['b', token, { g: width, [rank]: 1 }];
  const scores = multiply(
    partOf(site, 'scores'),
    { b, g, h, n, k: tokens, c: inner },
    ['b', head, 'n', 'k'],
    [query, ofQueries('c', inner)],
    [key, ofKeys('k', 'c', inner)],
  );
  const tensor = multiply(
    site,
    { b, g, h, n, k: outer, c: tokens },
    ofQueries('k', outer),
    [softmax(partOf(site, 'softmax'), scores, [3]), ['b', head, 'n', 'c']],
    [value, ofKeys('c', 'k', outer)],
  );
  return { tensor, results: [tensor.shape, ...present, scores.shape].map((shape) => ({ shape })), madeFrom: [tensor] };
}
