import { describe, expect, it } from 'vitest';
import { elementType } from '../../language/model/workload.js';
import { COCCO_CORE, GroupCosts, groupingOf } from '../../server/engine/bounds/grouping.js';
import {
  annealPartition,
  depthOrderPartition,
  evolvePartition,
  greedyPartition,
} from '../../server/engine/search/partitions.js';
import { segmentsOf } from '../../server/engine/search/closed-sets.js';
import { readOnnx } from '../../server/formats/onnx/onnx.js';
import { onnxModel } from '../support/onnx.js';
import { isValidPartition } from '../support/partitions.js';
import { readJson } from '../support/reference.js';

/** SET's list of layers, written as an ONNX model and imported. A layer with several producers reads their concatenation. */
function networkOf(file) {
  const layers = readJson('set', `workload-${file}.json`);
  const weights = {};
  const nodes = layers.flatMap(({ name, op, C, K, R, H, stride, from }) => {
    const inputs = from.length > 0 ? from.map((i) => layers[i].name) : ['image'];
    if (op === 'add') return [['Add', inputs, name]];
    const joined = `${from.join('_')}_joined`;
    const isNew = inputs.length > 1 && layers.find((other) => String(other.from) === String(from)).name === name;
    const padding = Math.max(0, (H - 1) * stride + R - (layers[from[0]]?.H ?? 224));
    const [before, after] = [Math.floor(padding / 2), Math.ceil(padding / 2)];
    const window = { kernel_shape: [R, R], strides: [stride, stride], pads: [before, before, after, after] };
    const input = inputs.length > 1 ? joined : inputs[0];
    if (op !== 'pool') weights[`${name}_weight`] = [K, C, R, R];
    return [
      ...(isNew ? [['Concat', inputs, joined, { axis: 1 }]] : []),
      op === 'pool' ? ['MaxPool', [input], name, window] : ['Conv', [input, `${name}_weight`], name, window],
    ];
  });
  const model = onnxModel({ inputs: { image: [1, 3, 224, 224] }, weights, nodes });
  return readOnnx(model, file, { name: file, sizes: {}, type: elementType('int8') });
}

const KIB = 8 * 1024;
const BUFFERS = [
  [128, 144],
  [64, 1152],
  [1024, 1152],
];

// The optima come from the independent shortest-path program of the method note, in bytes.
describe.each([
  ['resnet50', 85, 63_892_648, [44_825_768, 31_077_544, 30_676_136]],
  ['googlenet', 487, 19_225_288, [11_037_192, 8_186_568, 7_778_888]],
])("Cocco's partition of %s", (file, closedSets, unfused, optima) => {
  const workload = networkOf(file);
  const cores = BUFFERS.map(([activations, weights]) => ({
    ...COCCO_CORE,
    mostRegions: Infinity,
    bufferBits: activations * KIB,
    weightBufferBits: weights * KIB,
  }));

  it(`has ${closedSets} closed sets`, () => {
    expect(segmentsOf(new GroupCosts(workload, cores[0]).graph, { mostNodes: 1 }).stateCount).toBe(closedSets);
  });

  it.each(BUFFERS.map((buffers, i) => [...buffers, optima[i], cores[i]]))(
    'with %i and %i KiB moves %i B, proven',
    (_, __, optimum, core) => {
      const { trafficBits, unfusedTrafficBits, proven } = groupingOf(workload, core);
      expect([trafficBits / 8, unfusedTrafficBits / 8, proven]).toEqual([optimum, unfused, true]);
    },
  );

  it('is beaten by no baseline', () => {
    const costs = new GroupCosts(workload, cores[2]);
    const costOf = (nodes) => (nodes.length === 1 || costs.fits(nodes) ? costs.trafficBits(nodes) / 8 : Infinity);
    const excess = [greedyPartition, depthOrderPartition, annealPartition, evolvePartition].map((baseline) => {
      const { groups, cost } = baseline(costs.graph, costOf, { samples: 5000, seed: 1, mostNodes: 72 });
      expect(isValidPartition(costs.graph, groups)).toBe(true);
      expect(cost).toBeGreaterThanOrEqual(optima[2]);
      // Each gets most of the way from no fusion to the optimum.
      expect(unfused - cost).toBeGreaterThan(0.8 * (unfused - optima[2]));
      return `${baseline.name} ${(100 * (cost / optima[2] - 1)).toFixed(1)}%`;
    });
    console.log(`${file}, above the optimum: ${excess.join(', ')}`);
  });
});
