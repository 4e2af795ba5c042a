import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BinaryWriter } from '@bufbuild/protobuf/wire';
import { URI } from 'langium';
import { expect, it } from 'vitest';
import { InputError } from '../../language/model/problem.js';
import { inspect } from '../../server/engine/report/inspection.js';
import { seeded } from '../../server/engine/search/random.js';
import { bytesInMemory } from '../../server/formats/onnx/bytes.js';
import { LAYER_RULES } from '../../server/formats/onnx/layers.js';
import { readOnnx, readOnnxFile } from '../../server/formats/onnx/onnx.js';
import { SHAPE_RULES } from '../../server/formats/onnx/shapes.js';
import { cachingOnnxReader, modelsUsing } from '../../server/project/onnx-cache.js';
import { folderWith } from '../support/folders.js';
import { elementsOf, onnxModel, onnxNode } from '../support/onnx.js';

const OPTIONS = { name: 'M', sizes: {} };
const WITH_VALUES = { ...OPTIONS, withValues: true };
const ROUNDS = Number(process.env.ONNX_ROUNDS ?? 600);

const product = (weight, [rows, columns]) =>
  onnxModel({
    inputs: { x: [1, rows] },
    tensors: [{ name: 'w', dims: [rows, columns].map(BigInt), ...weight }],
    nodes: [['MatMul', ['x', 'w'], 'y']],
  });
const valuesIn = ({ tensors }) =>
  tensors.flatMap(({ values, shape }) => (values ? elementsOf(values, shape[0] * shape[1]) : []));
const external = (location) => ({ dataLocation: 1, externalData: [{ key: 'location', value: location }] });
const outsourced = (location) => product({ dataType: 2, ...external(location) }, [1, 2]);

const ELEMENTS = Array.from({ length: 2 ** 16 }, (_, i) => 200 + (i % 999));

it.each([
  ['raw_data', { dataType: 1, rawData: new Uint8Array(Float32Array.from(ELEMENTS).buffer) }],
  ['float_data', { dataType: 1, floatData: ELEMENTS }],
  ['int32_data', { dataType: 6, int32Data: ELEMENTS }],
])('passes over weights in %s, and reads them when they are wanted', (_, weight) => {
  const bytes = bytesInMemory(product(weight, [256, 256]));
  let count = 0;
  const read = (offset, length) => ((count += Math.min(length, bytes.size - offset)), bytes.read(offset, length));
  expect(inspect(readOnnx({ ...bytes, read }, 'm.onnx', OPTIONS)).macs).toBe(2 ** 16);
  expect(count).toBeLessThan(70_000);
  expect(valuesIn(readOnnx(bytes, 'm.onnx', WITH_VALUES)).join()).toBe(ELEMENTS.join());
});

it('reads no external data outside the folder, by any path or link', () => {
  const folder = folderWith({ 'other.bin': Uint8Array.of(1, 2), 'model/inner/w.bin': Uint8Array.of(3, 4) });
  symlinkSync(join(folder, 'other.bin'), join(folder, 'model', 'link.bin'));
  symlinkSync(folder, join(folder, 'model', 'up'));
  const read = (location, options = WITH_VALUES) => {
    writeFileSync(join(folder, 'model', 'm.onnx'), outsourced(location));
    return readOnnxFile(join(folder, 'model', 'm.onnx'), options);
  };
  for (const location of ['../other.bin', '..\\other.bin', join(folder, 'other.bin'), 'link.bin', 'up/other.bin']) {
    expect(() => read(location)).toThrow('which leads outside its folder');
    expect(read(location, OPTIONS).layers).toHaveLength(1);
  }
  expect(valuesIn(read('inner\\w.bin'))).toEqual([3, 4]);
});

it('reads a shape from external data', () => {
  const tensors = [{ name: 'target', dataType: 7, dims: [2n], ...external('w.bin') }];
  const nodes = [
    ['Reshape', ['x', 'target'], 'r'],
    ['Softmax', ['r'], 'y'],
  ];
  const folder = folderWith({
    'm.onnx': onnxModel({ inputs: { x: [6] }, tensors, nodes }),
    'w.bin': BigInt64Array.of(2n, 3n),
  });
  expect(readOnnxFile(join(folder, 'm.onnx'), OPTIONS).tensors[0].shape).toEqual([2, 3]);
});

it('reads a model again when its external data appears, changes or goes', () => {
  const folder = folderWith({ 'm.onnx': outsourced('w.bin') });
  const [model, data, cached] = [join(folder, 'm.onnx'), join(folder, 'w.bin'), cachingOnnxReader()];
  const read = () => cached(URI.file(model), WITH_VALUES);
  expect(valuesIn(read())).toEqual([]);
  expect(modelsUsing(data)).toEqual([model]);
  writeFileSync(data, Uint8Array.of(1, 2));
  expect(valuesIn(read())).toEqual([1, 2]);
  expect(read().notCosted).toBe(read().notCosted);
  writeFileSync(data, Uint8Array.of(5, 6, 7));
  expect(valuesIn(read())).toEqual([5, 6]);
  rmSync(data);
  expect(valuesIn(read())).toEqual([]);
});

const wrapped = (field, bytes) => new BinaryWriter().tag(field, 2).bytes(bytes).finish();
const nested = (depth) => (depth === 0 ? new Uint8Array() : wrapped(1, wrapped(5, wrapped(6, nested(depth - 1)))));
const graph = (nodes, more = {}) => onnxModel({ inputs: { x: [2, 2] }, nodes, ...more });
const calling = (name, ...called) => ({
  name,
  input: ['a'],
  output: ['b0'],
  node: called.map((own, i) => onnxNode([own, ['a'], `b${i}`])),
});
const doubling = (count) =>
  Array.from({ length: count }, (_, i) => ['Concat', [`c${i}`, `c${i}`], `c${i + 1}`, { axis: 0 }]);

it.each([
  ['is nested more than 96 deep', () => wrapped(7, nested(200))],
  ['has more than a million nodes', () => wrapped(7, Buffer.alloc(2_000_002, Uint8Array.of(10, 0)))],
  [
    'has a cycle',
    () =>
      graph([
        ['Relu', ['b'], 'a'],
        ['Add', ['a', 'x'], 'b'],
      ]),
  ],
  ['gives x twice', () => graph([['Size', [], 'x']])],
  ['has a function that calls itself', () => graph([['F', ['x'], 'y']], { functions: [calling('F', 'F')] })],
  [
    'has more than 200000 nodes',
    () => graph([['F', ['x'], 'y']], { functions: [calling('F', ...Array(7000).fill('F'))] }),
  ],
  ['gives x more than 2⁵³ elements', () => graph([['Relu', ['x'], 'y']], { inputs: { x: [2n ** 53n + 1n] } })],
  ['gives x more than 32 dimensions', () => graph([['Relu', ['x'], 'y']], { inputs: { x: Array(33).fill(1) } })],
  ['gives c53 more than 2⁵³ elements', () => graph(doubling(60), { lists: { c0: [1] } })],
  [
    'gives y more than 2⁵³ elements',
    () => graph([['ConstantOfShape', ['s'], 'y']], { lists: { s: [2 ** 30, 2 ** 30] } }),
  ],
  ['has more than 2⁵³ operations', () => graph([['MatMul', ['x', 'x'], 'y']], { inputs: { x: [2 ** 18, 2 ** 18] } })],
  ['is damaged: w would have the shape [-2]', () => graph([['Relu', ['w'], 'y']], { weights: { w: [-2] } })],
])('refuses a model that %s', (message, model) => {
  expect(() => readOnnx(model(), 'm.onnx', OPTIONS)).toThrow(`m.onnx ${message}`);
});

/** Whether the bytes are taken. If so every size is a whole number, and if not the refusal is the reader's own. */
function isTaken(bytes, what) {
  try {
    const workload = readOnnx(bytes, 'm.onnx', WITH_VALUES);
    const ranks = workload.layers.flatMap((layer) => layer.ranks.map(({ size }) => size));
    const sizes = [...workload.tensors.flatMap(({ shape }) => shape), ...ranks, inspect(workload).macs + 1];
    if (!sizes.every((size) => Number.isSafeInteger(size) && size > 0)) throw new Error(`The sizes are ${sizes}.`);
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw new Error(`${JSON.stringify(what)}: ${error.stack}`, { cause: error });
  }
}

it('takes or refuses a model whose bytes are changed at random', () => {
  const random = seeded(1);
  const sound = onnxModel({
    inputs: { x: [1, 2, 6, 6] },
    weights: { v: [12, 3] },
    tensors: [{ name: 'w', dataType: 1, dims: [3n, 2n, 3n, 3n], floatData: Array(54).fill(1) }],
    lists: { first: [0], rest: [-1] },
    functions: [calling('F', 'Identity')],
    nodes: [
      ['Conv', ['x', 'w'], 'c', { pads: [0, 0, 0, 0], group: 1 }],
      ['F', ['c'], 'f'],
      ['MaxPool', ['f'], 'p', { kernel_shape: [2, 2], strides: [2, 2] }],
      ['Shape', ['p'], 's'],
      ['Gather', ['s', 'first'], 'n'],
      ['Concat', ['n', 'rest'], 't', { axis: 0 }],
      ['Reshape', ['p', 't'], 'r'],
      ['Einsum', ['r', 'v'], 'y', { equation: 'nc,ck' }],
    ],
  });
  expect(isTaken(sound, 'the sound model')).toBe(true);
  const outcomes = Array.from({ length: ROUNDS }, (_, round) => {
    const bytes = sound.slice(0, round % 10 === 0 ? random.int(0, sound.length) : undefined);
    for (let left = random.int(1, 3); left > 0; left--)
      bytes[random.int(0, bytes.length)] = random.pick([0, 1, 2, 127, 255, random.int(0, 255)]);
    return isTaken(bytes, round);
  });
  expect(new Set(outcomes).size).toBe(2);
});

it('takes or refuses any operator with random inputs and attributes', () => {
  const random = seeded(2);
  const kinds = [...SHAPE_RULES.keys(), ...LAYER_RULES.keys(), ...LAYER_RULES.keys()];
  const some = (most, make) => Array.from({ length: random.int(0, most) }, make);
  const number = () => random.pick([-3, -1, 0, 1, 1, 2, 2, 3, 2 ** 40]);
  const shape = () => some(4, () => random.pick([0, 1, 2, 2, 2, 2, 4]));
  const [singles, plurals] = [
    'axis group blocksize k keepdims layout transA N K',
    'axes perm pads strides kernel_shape',
  ];
  const outcomes = Array.from({ length: ROUNDS }, () => {
    const attributes = Object.fromEntries([
      ...some(2, () => [random.pick(singles.split(' ')), number()]),
      ...some(2, () => [random.pick(plurals.split(' ')), some(4, number)]),
      ['equation', random.pick(['ii,i', '...,...', 'ij,jk->ki', 'a...b,...->'])],
    ]);
    const node = [
      random.pick(kinds),
      some(5, () => random.pick([...'xxwwlm', ''])),
      ['y', ...some(1, () => 'z')],
      attributes,
    ];
    const model = {
      inputs: { x: shape() },
      weights: { w: shape() },
      lists: { l: some(4, number), m: some(2, number) },
      nodes: [node, ['Add', ['y', 'y'], 'sum']],
    };
    return isTaken(onnxModel(model), model);
  });
  expect(new Set(outcomes).size).toBe(2);
});
