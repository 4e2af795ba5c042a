import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, TensorProtoSchema } from 'onnx-buf';
import { expect, it } from 'vitest';
import { product } from '../../language/model/arithmetic.js';
import { readOnnxFile } from '../../server/formats/onnx/onnx.js';
import { folderWith } from '../support/folders.js';
import { elementsOf, onnxModel } from '../support/onnx.js';

const bytes = (dims, values) => ({ dataType: 2, dims: dims.map(BigInt), rawData: Uint8Array.from(values) });
const floats = (dims, floatData) => ({ dataType: 1, dims: dims.map(BigInt), floatData });
const q = bytes([2, 2], [128, 130, 100, 128]);

function valuesOf(nodes, tensors, files = {}) {
  const model = fromBinary(ModelProtoSchema, onnxModel({ inputs: { x: [1, 2] }, nodes }));
  model.graph.initializer = Object.entries(tensors).map(([name, own]) => create(TensorProtoSchema, { name, ...own }));
  const folder = folderWith({ 'm.onnx': toBinary(ModelProtoSchema, model), ...files });
  const workload = readOnnxFile(join(folder, 'm.onnx'), { name: 'W', sizes: {}, withValues: true });
  const { values, shape } = workload.tensors.find(({ role }) => role === 'weight');
  return values && elementsOf(values, product(shape));
}

it.each([
  [{}, floats([], [0.5]), bytes([], [128]), [0, 1, -14, 0]],
  [{}, floats([2], [1, 2]), bytes([2], [100, 128]), [28, 4, 0, 0]],
  [{ axis: 0 }, floats([2], [1, 2]), bytes([2], [128, 100]), [0, 2, 0, 56]],
  [{ axis: 1, block_size: 2 }, floats([2, 1], [1, 2]), bytes([2, 1], [128, 100]), [0, 2, 0, 56]],
])('follows DequantizeLinear with %j', (attributes, s, z, values) => {
  const nodes = [
    ['DequantizeLinear', ['q', 's', 'z'], 'w', attributes],
    ['MatMul', ['x', 'w'], 'y'],
  ];
  expect(valuesOf(nodes, { q, s, z })).toEqual(values);
});

it('applies the zero points and scales of quantised products', () => {
  const tensors = { q, s: floats([2], [1, 2]), z: bytes([2], [100, 128]) };
  expect(valuesOf([['MatMulInteger', ['x', 'q', '', 'z'], 'y']], tensors)).toEqual([28, 2, 0, 0]);
  expect(valuesOf([['QLinearMatMul', [...'xszqszsz'], 'y']], tensors)).toEqual([28, 4, 0, 0]);
});

it.each([
  ['w.bin', '2', [3, 0, 0, 4]],
  ['w.bin', '3', undefined],
  ['absent.bin', '0', undefined],
])('reads external data in %s from byte %s, if it is there and may be', (location, offset, values) => {
  const externalData = Object.entries({ location, offset }).map(([key, value]) => ({ key, value }));
  const w = { ...bytes([2, 2], []), dataLocation: 1, externalData };
  const files = { 'w.bin': Uint8Array.of(9, 9, 3, 0, 0, 4) };
  expect(valuesOf([['MatMul', ['x', 'w'], 'y']], { w }, files)).toEqual(values);
});
