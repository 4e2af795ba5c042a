import { expect, test } from 'vitest';
import { geometryOf, wholeSizes } from '../../language/model/geometry.js';
import { runStudy } from '../../server/engine/explore/study.js';
import { networkStatistics, libraryStatistics } from '../../server/engine/statistics/library.js';
import { onnxNetwork } from '../../server/project/networks.js';
import { reference } from '../support/reference.js';
import { studyOf } from '../support/sources.js';

const model = (name) => reference('onnx', `${name}.onnx`);

test("CIGAR counts ResNet-50's kernels and strides", () => {
  const [unroll, { workload }] = [
    { filters: 32, channels: 18 },
    onnxNetwork(model('light_resnet50'), [['batch', '1']]),
  ];
  const { frequencies } = libraryStatistics([networkStatistics(workload, '', unroll)], unroll);
  const counts = (key) => Object.fromEntries(frequencies[key].map(({ value, layers }) => [value, layers]));
  expect([counts('kernel'), counts('stride')]).toEqual([
    { '1×1': 36, '3×3': 16, '7×7': 1 },
    { '1×1': 46, '2×2': 7 },
  ]);
});

/** The best HERO for SqueezeNet's 25 convolutions of stride 1. */
async function best(lists, goal) {
  const study = studyOf(`import "tilewright/accelerators/hero.acc"
    workload W = onnx("${model('light_squeezenet')}")
    explore E: W on Hero(${lists}, vertical = [0, 1]) { ${goal} }`);
  const { workload } = study;
  const layers = workload.layers.filter(
    (layer) => layer.op === 'Conv' && geometryOf(workload, layer)(wholeSizes(layer)).rows.stride === 1,
  );
  expect(layers).toHaveLength(25);
  return runStudy({ ...study, workload: { ...workload, layers } });
}

test("TEMPO's best utilisation for SqueezeNet is not its fastest array", async () => {
  const divisors = 'filters = divisors(576), channels = divisors(576)';
  const busiest = await best(divisors, 'require pes = 576\n minimize idle');
  expect(busiest).toMatchObject({ parameters: { filters: 32, channels: 18, vertical: 0 }, latencyCycles: 605_619 });
  expect(busiest.method.meanUtilisation).toBeCloseTo(0.887353, 6);
  const fastest = await best(divisors, 'require pes = 576\n minimize latency');
  expect(fastest).toMatchObject({ parameters: { filters: 16, channels: 36, vertical: 0 }, latencyCycles: 602_664 });
}, 60_000);
