// Einsum layers as the six loops that an array runs (AGNA, Figure 2 and Table II).
import { product } from '../../../language/model/arithmetic.js';
import type { BufferWords } from '../../../language/model/fpga.js';
import type { Access, Layer, NotCosted, Tensor, Workload } from '../../../language/model/workload.js';

/** All but a `product` work on each channel by itself: their k is 1, and their output has c channels. */
export type LoopKind = 'product' | 'depthwise' | 'averagePool' | 'maxPool';

/** All that decides a schedule. */
export interface Loops {
  kind: LoopKind;
  /** Along k, c, i, j, h, w. */
  bounds: number[];
  /** Along h and w. */
  strides: number[];
}

export interface Job extends Loops {
  layer: Layer;
  /** How often the loops run: once for each sample, group or head that they have no place for. */
  passes: number;
  /** Of one pass, without padding. */
  inputWords: number;
  /** What happens to the results on their way out, and the layers that this stands for. */
  hasShortcut: boolean;
  hasNorm: boolean;
  folded: string[];
}

export const keyOf = ({ kind, bounds, strides }: Loops): string => `${kind} ${bounds.join()} ${strides.join()}`;
export const hasWeights = ({ kind }: Loops): boolean => kind === 'product' || kind === 'depthwise';
export const channelsOf = ({ kind, bounds }: Loops): number => bounds[kind === 'product' ? 0 : 1];
export const outputWords = (loops: Loops): number => channelsOf(loops) * loops.bounds[4] * loops.bounds[5];
export const weightWords = (loops: Loops): number => (hasWeights(loops) ? product(loops.bounds.slice(0, 4)) : 0);

/** One direction of the output, the kernel along it, and the input's size. */
interface Slide {
  ranks: string[];
  outputs: number;
  kernel: number;
  stride: number;
  inputs: number;
}

const STILL: Slide = { ranks: [], outputs: 1, kernel: 1, stride: 1, inputs: 1 };
const ranksIn = (access?: Access): string[] =>
  access?.indices.flatMap(({ terms }) => terms.map(({ rank }) => rank)) ?? [];

/** The dimensions of the input that a window slides over, or why the array cannot follow them. */
function slidesOf(layer: Layer, input: Access, { shape }: Tensor, weight?: Access): Slide[] | string {
  const [kept, weighted] = [ranksIn(layer.output), ranksIn(weight)];
  const sizeOf = (name: string): number => layer.ranks.find((rank) => rank.name === name)!.size;
  const slides: Slide[] = [];
  for (const [dimension, { terms }] of input.indices.entries()) {
    const position = terms.find(({ rank }) => !weighted.includes(rank) && (kept.includes(rank) || sizeOf(rank) === 1));
    const [tap, extra] = terms.filter((term) => term !== position);
    if (!position || (!tap && position.coefficient === 1)) continue;
    const kernel = tap ? sizeOf(tap.rank) : 1;
    // Ranks that all reach the output, such as heads and their features, only reshape the tensor.
    if (kernel > 1 && terms.every(({ rank }) => kept.includes(rank))) continue;
    if (extra || position.coefficient < 1) return 'the array has no loop for one of its indices';
    if (kernel > 1 && Math.abs(tap.coefficient) > 1) return 'the array has no dilation';
    const [outputs, stride] = [sizeOf(position.rank), position.coefficient];
    slides.push({ ranks: terms.map(({ rank }) => rank), outputs, kernel, stride, inputs: shape[dimension] });
  }
  return slides.length > 2 ? 'the array slides over at most two dimensions' : slides;
}

/** Without a tensor of weights or a window, the left operand of a product takes the weights' place. */
function operandsOf(layer: Layer, tensorOf: (access: Access) => Tensor): [input: Access, weight?: Access] {
  const [left, right] = layer.inputs;
  if (!right) return [left];
  const slides = (input: Access, weight: Access): boolean => slidesOf(layer, input, tensorOf(input), weight).length > 0;
  if (slides(left, right) !== slides(right, left)) return slides(left, right) ? [left, right] : [right, left];
  return tensorOf(right).role === 'weight' ? [left, right] : [right, left];
}

function jobOf(layer: Layer, tensorOf: (access: Access) => Tensor): Job | string {
  const operation = layer.operations.join();
  const isProduct = operation === 'mac' && layer.inputs.length === 2;
  const isPool = ['max', 'add'].includes(operation) && layer.inputs.length === 1;
  const unknown = 'the array runs only convolutions, pooling and matrix products';
  if (!isProduct && !isPool) return unknown;
  const [input, weight] = operandsOf(layer, tensorOf);
  const slides = slidesOf(layer, input, tensorOf(input), weight);
  if (typeof slides === 'string') return slides;
  const [kept, read, weighted] = [layer.output, input, weight].map(ranksIn);
  const free = layer.ranks.filter(({ name, size }) => size > 1 && !slides.some(({ ranks }) => ranks.includes(name)));
  const sizesIn = (...wanted: boolean[]): number[] =>
    free
      .filter(({ name }) => [kept, read, weighted].every((ranks, i) => ranks.includes(name) === wanted[i]))
      .map(({ size }) => size);
  const [filters, channels, groups, samples] = [
    sizesIn(true, false, true),
    sizesIn(false, true, true),
    sizesIn(true, true, true),
    sizesIn(true, true, false),
  ];
  const isScattered = layer.output.indices.some(({ terms }) => {
    const steps = terms
      .filter(({ rank }) => free.some(({ name }) => name === rank))
      .map(({ rank }) => [read.includes(rank), weighted.includes(rank)].join());
    return steps.includes('true,false') && steps.includes('false,true');
  });
  if (isScattered) return 'the array has no transposed convolution';
  if ([...filters, ...channels, ...groups, ...samples].length < free.length || (isPool && slides.length === 0))
    return unknown;
  // What only the input and the output have, such as a matrix's columns, takes the directions that are left.
  const spread = isPool ? [] : samples.splice(Math.max(0, samples.length - 2 + slides.length));
  const [y, x] = [STILL, STILL, ...spread.map((size) => ({ ...STILL, outputs: size, inputs: size })), ...slides].slice(
    -2,
  );
  const [k, c, g, n] = [filters, channels, groups, samples].map(product);
  const [kind, outer, passes]: [LoopKind, number[], number] = isPool
    ? [operation === 'max' ? 'maxPool' : 'averagePool', [1, n], 1]
    : c === 1 && g > 1
      ? ['depthwise', [1, g], k * n]
      : ['product', [k, c], g * n];
  return {
    layer,
    kind,
    bounds: [...outer, y.kernel, x.kernel, y.outputs, x.outputs],
    strides: [y.stride, x.stride],
    passes,
    inputWords: outer[1] * y.inputs * x.inputs,
    hasShortcut: false,
    hasNorm: false,
    folded: [],
  };
}

/** A tile holds the whole kernel, and a maximum is taken in the registers. */
function withinRoom(job: Job | string, { registers, inputs }: BufferWords): Job | string {
  if (typeof job === 'string') return job;
  const [room, words] = job.kind === 'maxPool' ? ['a register file', registers] : ['a buffer of inputs', inputs];
  return job.bounds[2] * job.bounds[3] > words ? `its window exceeds the ${words} words of ${room}` : job;
}

/** What an element-wise layer is to the job that made `made`, if the units behind the array can do it. */
function stageOf(
  layer: Layer,
  made: Access,
  tensorOf: (access: Access) => Tensor,
): 'shortcut' | 'norm' | 'activation' | undefined {
  const size = product(tensorOf(layer.output).shape);
  const others = layer.inputs.filter((access) => access !== made).map(tensorOf);
  if (product(layer.ranks.map((rank) => rank.size)) !== size || product(tensorOf(made).shape) !== size)
    return undefined;
  if (others.length === 0) return 'activation';
  if (others.length === 1 && layer.operations.includes('add') && product(others[0].shape) === size) return 'shortcut';
  const isPerChannel = ({ role, shape }: Tensor): boolean =>
    role === 'weight' && shape.filter((own) => own > 1).length <= 1;
  return others.every(isPerChannel) ? 'norm' : undefined;
}

/** An Einsum does not say what it is, so one with rows of outputs or a window counts. */
function isConvolution({ layer: { op }, bounds: [, , , j, h] }: Job): boolean {
  return op === 'einsum' ? h > 1 || j > 1 : /conv|depthwise/i.test(op);
}

/** The layers that the array runs, with those that follow them element by element folded in, and the rest. */
export function jobsOf(
  { tensors, layers }: Workload,
  depths: BufferWords,
  batchNorm: boolean,
): { jobs: Job[]; notCosted: NotCosted[] } {
  const named = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const tensorOf = ({ tensor }: Access): Tensor => named.get(tensor)!;
  const [jobs, notCosted, makers]: [Job[], NotCosted[], Map<string, Job>] = [[], [], new Map<string, Job>()];
  for (const layer of layers) {
    const job = withinRoom(jobOf(layer, tensorOf), depths);
    if (typeof job !== 'string') {
      job.hasNorm =
        batchNorm &&
        hasWeights(job) &&
        isConvolution(job) &&
        layer.inputs.some((own) => tensorOf(own).role === 'weight');
      jobs.push(job);
      makers.set(layer.output.tensor, job);
      continue;
    }
    const order = ({ tensor }: Access): number => jobs.indexOf(makers.get(tensor)!);
    const made = layer.inputs.reduce((a, b) => (order(b) > order(a) ? b : a));
    const maker = makers.get(made.tensor);
    const stage = maker && stageOf(layer, made, tensorOf);
    if (!stage || (stage === 'shortcut' && maker.hasShortcut)) {
      notCosted.push({ name: layer.name, op: layer.op, reason: job });
      continue;
    }
    maker.hasShortcut ||= stage === 'shortcut';
    maker.hasNorm ||= stage === 'norm';
    maker.folded.push(layer.name);
    makers.set(layer.output.tensor, maker);
  }
  return { jobs, notCosted };
}
