import type { AstNode } from 'langium';
import type { Site } from '../model/graph.js';
import { choices, fail } from '../model/problem.js';
import { attention, denseProduct, elementwise, matrixProduct, softmax } from '../model/tensor-layers.js';
import { convolution, pooling, reachOf, samePadding, type Window } from '../model/window-layers.js';
import type { Tensor } from '../model/workload.js';
import { spanOf } from './source.js';
import { asWhole, type Scope, type Value } from './values.js';

/** The arguments of one use of a short form. */
export interface Call {
  site: Site;
  scope: Scope;
  value(name: string): Value | undefined;
  where(name: string): AstNode;
  tensor(name: string): Tensor;
}

function count(call: Call, name: string): number {
  return asWhole(call.value(name)!, 1, name, call.where(name), call.scope);
}

function isWord(call: Call, name: string, word: string): boolean {
  const value = call.value(name);
  return value?.kind === 'name' && value.text === word;
}

function oneOf<T extends string>(call: Call, name: string, words: T[]): T {
  return (
    words.find((word) => isWord(call, name, word)) ??
    fail('type', `${name} cannot be this. ${choices('', words)}`, spanOf(call.where(name)))
  );
}

/** One number for each dimension, from a list of one of the allowed lengths or a single number. */
function perDimension(call: Call, name: string, least: number, lengths: number[]): number[] {
  const value = call.value(name);
  if (!value) return Array<number>(lengths[0]).fill(1);
  const items = value.kind === 'list' ? value.items : Array<Value>(lengths[0]).fill(value);
  if (!lengths.includes(items.length)) {
    fail('arguments', `${name} has ${items.length} entries. Give ${lengths.join(' or ')}.`, spanOf(call.where(name)));
  }
  return items.map((item) => asWhole(item, least, name, call.where(name), call.scope));
}

function windowsOf(call: Call, x: Tensor): Window[] {
  const kernels = isWord(call, 'kernel', 'all') ? x.shape.slice(-2) : perDimension(call, 'kernel', 1, [2, 1, 3]);
  const { length } = kernels;
  const strides = isWord(call, 'stride', 'same') ? kernels : perDimension(call, 'stride', 1, [length]);
  const dilations = perDimension(call, 'dilation', 1, [length]);
  const pads = isWord(call, 'padding', 'same') ? undefined : perDimension(call, 'padding', 0, [length, 2 * length]);
  return kernels.map((kernel, i) => {
    const size = x.shape.at(i - length) ?? 1;
    const window = { kernel, stride: strides[i], dilation: dilations[i] };
    const padding = pads ? pads[i] + (pads[i + length] ?? pads[i]) : samePadding(size, window);
    const outputs = Math.floor((size + padding - reachOf(window)) / window.stride) + 1;
    return { ...window, padBefore: pads?.[i] ?? Math.floor(padding / 2), outputs };
  });
}

function weightOf({ site }: Call, shape: number[]): Tensor {
  const { graph, name, type, source } = site;
  return graph.addTensor({ name: `${name}_weight`, role: 'weight', shape, type, source });
}

function convolve(call: Call, shape: (channels: number) => { filters: number; groups: number }): Tensor {
  const x = call.tensor('x');
  const windows = windowsOf(call, x);
  const channels = x.shape.at(-windows.length - 1) ?? 1;
  const { filters, groups } = shape(channels);
  const weight = weightOf(call, [filters, channels / groups, ...windows.map((window) => window.kernel)]);
  return convolution(call.site, x, weight, windows, groups);
}

/** What each `builtin block` of the prelude expands to. */
export const SHORT_FORMS = new Map<string, (call: Call) => Tensor>([
  ['conv', (call) => convolve(call, () => ({ filters: count(call, 'filters'), groups: count(call, 'groups') }))],
  ['depthwise', (call) => convolve(call, (groups) => ({ filters: groups * count(call, 'multiplier'), groups }))],
  [
    'pool',
    (call) => {
      const x = call.tensor('x');
      const operation = oneOf(call, 'kind', ['max', 'average']) === 'max' ? 'max' : 'add';
      return pooling(call.site, x, windowsOf(call, x), operation, isWord(call, 'kernel', 'all'));
    },
  ],
  [
    'dense',
    (call) => {
      const [x, axes] = [call.tensor('x'), count(call, 'axes')];
      if (axes > x.shape.length) {
        fail('shape', `${x.name} has only ${x.shape.length} dimensions. Contract fewer.`, spanOf(call.where('axes')));
      }
      return denseProduct(call.site, x, weightOf(call, [count(call, 'features'), ...x.shape.slice(-axes)]));
    },
  ],
  [
    'matmul',
    (call) => {
      const transposed = oneOf(call, 'transposed', ['true', 'false']) === 'true';
      return matrixProduct(call.site, call.tensor('a'), call.tensor('b'), false, transposed);
    },
  ],
  ['add', (call) => elementwise(call.site, [call.tensor('a'), call.tensor('b')], 'add')],
  ['softmax', (call) => softmax(call.site, call.tensor('x'), [call.tensor('x').shape.length - 1])],
  [
    'attention',
    (call) =>
      attention(call.site, call.tensor('query'), call.tensor('key'), call.tensor('value'), count(call, 'heads')),
  ],
]);
