import { expect, it } from 'vitest';
import { inspect } from '../../server/engine/report/inspection.js';
import { readOnnx } from '../../server/formats/onnx/onnx.js';
import { onnxModel } from '../support/onnx.js';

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
