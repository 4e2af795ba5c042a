import { expect, it } from 'vitest';
import { inspect } from '../../server/engine/report/inspection.js';
import { studyOf } from '../support/sources.js';

const workloadOf = (network, workload) =>
  studyOf(`import "./npu.acc"
    import "tilewright/networks/${network}.map"
    explore E: ${workload} on Npu {}`).workload;

// Weights are torchvision's parameters, less those of batch normalisation and the biases. Its MACs are published to
// three digits or four (1.81, 4.09, 0.30, 0.71, 0.39, 15.47 and 19.63 G), as is the 3.86 G of the paper's ResNet-50.
it.each([
  ['resnet', 'ResNet18', 1_814_073_344, 11_689_512 - 9_600 - 1_000],
  ['resnet', 'ResNet50', 4_089_184_256, 25_557_032 - 53_120 - 1_000],
  ['resnet', 'ResNet50(earlyStride = 2)', 3_857_973_248, 25_557_032 - 53_120 - 1_000],
  ['mobilenet', 'MobileNetV2', 300_774_272, 3_504_872 - 34_112 - 1_000],
  ['alexnet', 'AlexNet', 714_188_480, 61_100_840 - 10_344],
  ['efficientnet', 'EfficientNetB0', 385_814_752, 5_288_548 - 42_016 - 9_340 - 1_000],
  ['vgg', 'Vgg16', 15_470_264_320, 138_357_544 - 13_416],
  ['vgg', 'Vgg19', 19_632_062_464, 143_667_240 - 14_696],
  // Mei et al., DeFiNES, Table I: 15.6 KiB of weights.
  ['fsrcnn', 'Fsrcnn', 8_362_594_208, 15_992],
  // Zheng et al., TileFlow, Table 6: 6.29 million cycles on 64 multipliers.
  ['bert', 'BertAttention', 402_653_184, 0],
  // Kaplan et al., Scaling Laws for Neural Language Models, Table 1: 4d² weights in attention and 12d² in a block, and
  // for each token a MAC with each. Scores and mix add d each for each pair of tokens.
  ['bert', 'BertSelfAttention(16, 384, 1024)', 384 * (4 * 1024 ** 2 + 2 * 384 * 1024), 4 * 1024 ** 2],
  ['gpt', 'GptPrefill(blocks = 12)', 12 * 1024 * (12 * 768 ** 2 + 2 * 1024 * 768), 12 * 12 * 768 ** 2],
  ['gpt', 'GptDecode(4, 2048, 12288, 96)', 4 * (12 * 12288 ** 2 + 2 * 2048 * 12288), 12 * 12288 ** 2],
])('%s.map has the MACs and weights of %s', (network, workload, macs, weights) => {
  expect(inspect(workloadOf(network, workload))).toMatchObject({ macs, weightBits: 8 * weights });
});

it("gives FSRCNN DeFiNES's largest map, of 28.5 MiB", () => {
  expect(inspect(workloadOf('fsrcnn', 'Fsrcnn')).largestActivationBits).toBe(8 * 56 * 970 * 550);
});

it('reads a cache for each block in decoding, and writes the new keys and values', () => {
  const { tensors } = workloadOf('gpt', 'GptDecode(context = 100, blocks = 2)');
  const tokens = (wanted) => tensors.filter(({ role }) => role === wanted).map(({ shape }) => shape[1]);
  expect([tokens('input'), tokens('output')]).toEqual([
    [1, 100, 100, 100, 100],
    [1, 1, 1, 1, 1],
  ]);
});
