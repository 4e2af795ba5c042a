import { expect, it } from 'vitest';
import { inspect } from '../../server/engine/report/inspection.js';
import { readOnnxFile } from '../../server/formats/onnx/onnx.js';
import { readJson, reference } from '../support/reference.js';

const cases = Object.entries(readJson('onnx', 'expected.json')).flatMap(([file, model]) =>
  model.cases.map((one) => [file, one.bind, one]),
);

it.each(cases)(
  '%s with %j gives the expected layers, shapes and MACs, and lists every other node',
  (file, sizes, expected) => {
    const { layers, macs, notCosted } = inspect(readOnnxFile(reference('onnx', file), { name: 'Model', sizes }));
    expect(
      layers
        .filter((layer) => layer.macs > 0)
        .map(({ op, inputs, output, macs: own }) => [op, inputs[0].shape, inputs[1].shape, output.shape, own]),
    ).toEqual(expected.layers.map(({ op, input, weight, output, macs: own }) => [op, input, weight, output, own]));
    expect(macs).toBe(expected.totalMacs);
    // A softmax is four layers.
    const nodes = layers.length - 0.75 * layers.filter(({ op }) => op === 'Softmax').length + notCosted.length;
    expect(nodes).toBe(readJson('onnx', 'expected.json')[file].graphNodes);
  },
);
