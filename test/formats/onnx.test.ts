import { expect, it } from 'vitest';
import { inspect } from '../../server/engine/report/inspection.js';
import { readOnnx } from '../../server/formats/onnx/onnx.js';
import { onnxModel, onnxNode } from '../support/onnx.js';

const read = (model, options = {}) =>
  inspect(readOnnx(onnxModel(model), 'm.onnx', { name: 'M', sizes: {}, ...options }));

// The shapes are those of the examples in the ONNX operator specification.
it.each([
  [
    'Conv',
    [1, 1, 7, 5],
    [1, 1, 3, 3],
    { strides: [2, 2], pads: [1, 0, 1, 0] },
    [1, 1, 4, 2],
    '2 * p + r - 1, 2 * q + s]',
  ],
  ['Conv', [1, 1, 6, 6], [1, 1, 3, 3], { strides: [2, 2], auto_pad: 'SAME_LOWER' }, [1, 1, 3, 3], '2 * p + r - 1'],
  ['Conv', [1, 1, 6, 6], [1, 1, 3, 3], { strides: [2, 2], auto_pad: 'SAME_UPPER' }, [1, 1, 3, 3], '2 * p + r,'],
  [
    'ConvTranspose',
    [1, 1, 3, 3],
    [1, 2, 3, 3],
    { strides: [3, 2], pads: [1, 2, 1, 2] },
    [1, 2, 7, 3],
    'y[n, k, 3 * p + r - 1, 2 * q + s - 2]',
  ],
  [
    'ConvTranspose',
    [1, 1, 3, 3],
    [1, 2, 3, 3],
    { strides: [3, 2], output_padding: [1, 1] },
    [1, 2, 10, 8],
    'y[n, k, 3 * p + r, 2 * q + s]',
  ],
  ['MaxPool', [1, 1, 4, 4], [], { kernel_shape: [3, 3], strides: [2, 2], ceil_mode: 1 }, [1, 1, 2, 2], 'max='],
  ['MaxPool', [1, 1, 2, 2], [], { kernel_shape: [1, 1], strides: [2, 2], ceil_mode: 1 }, [1, 1, 1, 1], 'max='],
  ['Gemm', [4, 3], [5, 4], { transA: 1, transB: 1 }, [3, 5], 'x[c, n] * w[k, c]'],
  ['MatMul', [3, 1, 3, 4], [1, 2, 4, 2], {}, [3, 2, 3, 2], 'x[b1, 0, n, c] * w[0, b2, c, k]'],
])('sizes %s of %j by %j with %j', (op, x, w, attributes, shape, text) => {
  const { layers } = read({
    inputs: { x },
    weights: { w },
    nodes: [[op, op.endsWith('Pool') ? ['x'] : ['x', 'w'], 'y', attributes]],
  });
  expect(layers).toMatchObject([{ op, output: { shape }, einsum: expect.stringContaining(text) }]);
});

const FLATTENING = {
  inputs: { x: ['batch', 3, 4] },
  weights: { w: [12, 5], v: [5, 2] },
  lists: { first: [0], rest: [-1] },
  nodes: [
    ['Shape', ['x'], 'shape'],
    ['Gather', ['shape', 'first'], 'rows'],
    ['Concat', ['rows', 'rest'], 'target', { axis: 0 }],
    ['Reshape', ['x', 'target'], 'flat'],
    ['MatMul', ['flat', 'w'], 'hidden'],
    ['Relu', ['hidden'], 'active'],
    ['MatMul', ['active', 'v'], 'y'],
  ],
};

it('follows computed shapes, keeps layers connected, and lists what it does not cost', () => {
  const { layers, macs, notCosted, types } = read(FLATTENING, { sizes: { batch: 7 } });
  expect(macs).toBe(7 * 60 + 7 * 10);
  expect(layers[1].inputs[0].name).toBe('hidden');
  expect(notCosted.map(({ op }) => op)).toEqual(['Shape', 'Gather', 'Concat', 'Reshape', 'Relu']);
  expect(types).toEqual({ activations: ['float32'], weights: ['float32'] });
});

it('names a size that is left open, and one that does not exist', () => {
  expect(() => read(FLATTENING)).toThrow(
    'm.onnx leaves the size batch open. Add "batch = 1" to onnx(…), or pass "--set batch=1".',
  );
  expect(() => read(FLATTENING, { sizes: { n: 1 } })).toThrow('m.onnx has no symbolic size n. Choose from batch.');
});

it('names the operator that hides a layer’s shape', () => {
  const model = {
    inputs: { x: [1, 4] },
    weights: { w: [4, 4] },
    nodes: [
      ['Mystery', ['x'], 'odd'],
      ['Relu', ['odd'], 'r'],
      ['MatMul', ['r', 'w'], 'y'],
    ],
  };
  expect(() => read(model)).toThrow('cannot size y: odd (Mystery) has no known shape, as the operator is unknown');
});

it('refuses a file that is cut short or is something else', () => {
  for (const bytes of [onnxModel(FLATTENING).subarray(0, 50), new TextEncoder().encode('hello'), new Uint8Array()]) {
    expect(() => readOnnx(bytes, 'm.onnx', { name: 'M', sizes: {} })).toThrow('m.onnx is not an ONNX model');
  }
});

/** The shape of `y`, as a layer that reads it sees it. */
function shapeOf(model) {
  const { layers } = read({ ...model, nodes: [...model.nodes, ['Softmax', ['y'], 'probe']] });
  return layers.at(-1).output.shape;
}

const scalar = (name, value) => ({ name, dataType: 7, int64Data: [BigInt(value)] });
const floats = (name, floatData) => ({ name, dataType: 1, dims: [BigInt(floatData.length)], floatData });

it("follows PyTorch's reordering of a padding", () => {
  // F.pad(x, (1, 2, 3, 4)) adds 1 + 2 columns and 3 + 4 rows.
  const lists = { given: [1, 2, 3, 4], four: [4], pairs: [-1, 2], back: [-1], far: [-(2 ** 62)], first: [0] };
  const nodes = [
    ['ConstantOfShape', ['four'], 'zeros', { value: { t: { dataType: 7, dims: [1n], int64Data: [0n] } } }],
    ['Concat', ['given', 'zeros'], 'all', { axis: 0 }],
    ['Reshape', ['all', 'pairs'], 'rows'],
    ['Slice', ['rows', 'back', 'far', 'first', 'back'], 'reversed'],
    ['Transpose', ['reversed'], 'sides', { perm: [1, 0] }],
    ['Reshape', ['sides', 'back'], 'pads'],
    ['Pad', ['x', 'pads'], 'y'],
  ];
  expect(shapeOf({ inputs: { x: [1, 2, 10, 20] }, lists, nodes })).toEqual([1, 2, 17, 23]);
});

it("follows PyTorch's expand, whose −1 keeps a size", () => {
  const nodes = [
    ['Equal', ['wanted', 'open'], 'keeps'],
    ['Where', ['keeps', 'one', 'wanted'], 'target'],
    ['Expand', ['x', 'target'], 'y'],
  ];
  expect(shapeOf({ inputs: { x: [1, 5] }, lists: { wanted: [3, -1], open: [-1], one: [1] }, nodes })).toEqual([3, 5]);
});

it.each([
  [
    ['Resize', ['x', '', 'scales'], 'y'],
    [7, 12],
  ],
  [
    ['Resize', ['x', '', '', 'sizes'], 'y', { keep_aspect_ratio_policy: 'not_larger' }],
    [5, 3],
  ],
  [
    ['LayerNormalization', ['x', 'x'], ['normal', 'y']],
    [10, 1],
  ],
  [
    ['TopK', ['x', 'two'], 'y', { axis: 0 }],
    [2, 6],
  ],
  [
    ['Split', ['x'], ['a', 'b', 'y']],
    [2, 6],
  ],
  [
    ['Einsum', ['x'], 'y', { equation: 'ji' }],
    [6, 10],
  ],
])('sizes %j', (node, shape) => {
  const model = { inputs: { x: [10, 6] }, lists: { sizes: [5, 5], two: [2] }, tensors: [floats('scales', [0.7, 2])] };
  expect(shapeOf({ ...model, nodes: [node] })).toEqual(shape);
});

it.each([
  ['Einsum', { a: [2, 3, 4], b: [2, 5, 4] }, { equation: '...ij,...kj->...ik' }, 2 * 3 * 5 * 4, [2, 3, 5]],
  ['Einsum', { a: [2, 3], b: [3, 4], c: [4, 5] }, { equation: 'ij,jk,kl' }, 2 * 3 * 4 + 2 * 4 * 5, [2, 5]],
  // Five steps, two directions, a batch of 3 and 4 × 6 gates, each over 7 inputs and 6 states.
  ['LSTM', { x: [5, 3, 7], w: [2, 24, 7], r: [2, 24, 6] }, {}, 5 * 2 * 3 * 24 * (7 + 6), [5, 2, 3, 6]],
  ['GRU', { x: [3, 5, 7], w: [1, 18, 7], r: [1, 18, 6] }, { layout: 1 }, 5 * 3 * 18 * (7 + 6), [3, 5, 1, 6]],
  // Four heads of 3 queries meet 5 keys of 8 features and 5 values of 6.
  ['Attention', { q: [1, 4, 3, 8], k: [1, 2, 5, 8], v: [1, 2, 5, 6] }, {}, 4 * 3 * 5 * (8 + 6), [1, 4, 3, 6]],
  ['Attention', { q: [1, 3, 32], k: [1, 5, 16], v: [1, 5, 12] }, { q_num_heads: 4, kv_num_heads: 2 }, 840, [1, 3, 24]],
  ['com.microsoft.MatMulNBits', { a: [3, 32], b: [5, 2, 8] }, { K: 32, N: 5, bits: 4 }, 3 * 32 * 5, [3, 5]],
])('costs %s of %j', (op, inputs, attributes, macs, shape) => {
  const model = { inputs, nodes: [[op, Object.keys(inputs), 'y', attributes]] };
  expect([read(model).macs, shapeOf(model)]).toEqual([macs, shape]);
});

it('makes each step of a recurrent cell wait for the one before', () => {
  const model = {
    inputs: { x: [3, 1, 2] },
    weights: { w: [1, 4, 2], r: [1, 4, 4] },
    nodes: [['RNN', [...'xwr'], 'y']],
  };
  const { tensors } = readOnnx(onnxModel(model), 'm.onnx', { name: 'M', sizes: {} });
  expect(tensors.find(({ name }) => name === 'y_state3').madeFrom).toEqual({ tensors: ['y_input', 'y_step2'] });
});

it('takes the scales of a dynamic quantisation as single numbers', () => {
  const nodes = [
    ['DynamicQuantizeLinear', ['x'], ['q', 'scale', 'zero']],
    ['Mul', ['scale', 's'], 'both'],
    ['MatMulInteger', ['q', 'w', 'zero'], 'sums'],
    ['Cast', ['sums'], 'real', { to: 1 }],
    ['Mul', ['real', 'both'], 'y'],
  ];
  const { layers } = read({ inputs: { x: [2, 4] }, weights: { w: [4, 3], s: [] }, nodes });
  expect(layers.map(({ name, operations, output }) => [name, operations, output.type])).toEqual([
    ['sums', 24, 'int32'],
    ['y', 6, 'float32'],
  ]);
});

it('writes out functions, with the attributes of each call', () => {
  const node = [
    onnxNode(['Gemm', ['a', 'b'], 'c', { transB: { refAttrName: 'flip' } }]),
    onnxNode(['Relu', ['c'], 'd']),
  ];
  const { layers } = read({
    inputs: { x: [1, 4] },
    weights: { w: [4, 3] },
    functions: [{ domain: 'own', name: 'Dense', input: ['a', 'b'], output: ['d'], node }],
    nodes: [
      ['own.Dense', ['x', 'w'], 'h'],
      ['own.Dense', ['h', 'w'], 'y', { flip: 1 }],
    ],
  });
  expect(layers.map(({ name, inputs, output }) => [name, inputs[0].name, output.shape])).toEqual([
    ['h/c', 'x', [1, 3]],
    ['y/c', 'h/c', [1, 4]],
  ]);
});

it('takes the branch that the shapes decide, and lists one that the data decide', () => {
  const branch = (weight) => ({ g: { node: [onnxNode(['MatMul', ['x', weight], 'r'])], output: [{ name: 'r' }] } });
  const model = (first) => ({
    inputs: { x: ['n', 4] },
    weights: { w: [4, 3], v: [4, 5] },
    tensors: [scalar('four', 4)],
    nodes: [
      first,
      ['Equal', ['count', 'four'], 'isOne'],
      ['If', ['isOne'], 'y', { then_branch: branch('w'), else_branch: branch('v') }],
    ],
  });
  expect([1, 2].map((n) => read(model(['Size', ['x'], 'count']), { sizes: { n } }).macs)).toEqual([12, 40]);
  const { notCosted } = read(model(['ReduceSum', ['x'], 'count']), { sizes: { n: 1 } });
  expect(notCosted.at(-1)).toMatchObject({ op: 'If', reason: expect.stringContaining('neither branch is costed') });
});

it('believes the declared shape of an unknown operator only if it is whole and no other was wrong', () => {
  const nodes = [
    ['Relu', ['x'], 'r'],
    ['other.Relu', ['r'], 'odd'],
    ['MatMul', ['odd', 'w'], 'y'],
  ];
  const macs = (declared) =>
    read({ inputs: { x: [-1, 4] }, weights: { w: [4, 4] }, nodes, declared }, { sizes: { '-1': 2 } }).macs;
  expect(macs({ r: [2, 4], odd: [3, 4] })).toBe(48);
  for (const declared of [{}, { odd: [-1, 4] }, { r: [1, 4], odd: [3, 4] }])
    expect(() => macs(declared)).toThrow('odd (Relu) has no known shape, as the operator is unknown');
});

it('takes nodes that are out of order', () => {
  expect(read({ ...FLATTENING, nodes: FLATTENING.nodes.toReversed() }, { sizes: { batch: 1 } }).macs).toBe(70);
});
