// Zheng et al., TileFlow: A Framework for Modeling Fusion Dataflow via Tree-based Analysis.
import { expect, it } from 'vitest';
import { plainReport, trafficOf } from '../support/plain-fusion.js';

it('moves the differences of consecutive slices, as in Figure 5', () => {
  const { memories } = plainReport(
    `input A[12, 14]: int8, weight W[12, 3]: int8, output O[12, 12]: int8
    layer l(i < 12, j < 12, k < 3): O[i, j] += A[i, j + k] * W[i, k]`,
    `keep A, W, O in dram
    for i by 4, j by 4
    keep A, W, O in buffer
    parallel i, j across row
    parallel k across col
    compute l on unit`,
  );
  expect(memories.buffer.tensors).toMatchObject({ A: { tile: 24, fills: 168 }, W: { fills: 36 }, O: { drains: 144 } });
});

// The table leaves softmax out. By rule 9 its four passes over the scores take steps too.
it.each([
  [8, 6_291_456],
  [16, 1_572_864],
])("runs Bert-B's attention on an array of side %i in the cycles of Table 6", (side, cycles) => {
  const on = (layer, [rows, columns]) =>
    `for ${rows} by ${side}, ${columns} by ${side}
    parallel ${rows} across row parallel ${columns} across col compute ${layer} on unit`;
  const softmax = ['y_softmax_max', 'y_softmax_exp', 'y_softmax_sum', 'y_softmax'];
  const { layers, computeCycles, macs, memories } = plainReport(
    `input q[512, 768]: int16, input k[512, 768]: int16, input v[512, 768]: int16
    layer y = attention(q, k, v, 12)`,
    `keep q, k, v, y in dram
    for h
    keep k, v in buffer
    for n by 64
    keep q, y_scores, ${softmax}, y in buffer
    sequence { ${on('y_scores', 'nk')} ${softmax.map((layer) => on(layer, 'pq')).join('\n')} ${on('y', 'nk')} }`,
  );
  expect(macs).toBe(402_653_184);
  expect(layers[0].computeCycles + layers.at(-1).computeCycles).toBe(cycles);
  expect(computeCycles).toBe(cycles + (4 * 12 * 512 * 512) / side ** 2);
  expect(trafficOf(memories.dram)).toEqual({ reads: 3 * 512 * 768, updates: 512 * 768 });
});

// Their tool forgets every tile at each outer iteration, as `afresh` does. Their §5.1.1, and rule 2, remember it.
it.each([
  ['', 32_768],
  ['afresh', 2_097_152],
])('reads the weights of a pipeline of two products, kept %j, %i times', (afresh, reads) => {
  const { memories } = plainReport(
    `input A[512, 64]: int8, weight B[64, 512]: int8, weight D[512, 64]: int8
    tensor C[512, 512]: int8, tensor X[512, 512]: int8, output E[512, 64]: int8
    layer first(m < 512, l < 512, k < 64): C[m, l] += A[m, k] * B[k, l]
    layer power(m < 512, l < 512): X[m, l] = exp(C[m, l])
    layer second(m < 512, l < 512, n < 64): E[m, n] += X[m, l] * D[l, n]`,
    `keep A, B, D, E in dram
    for l by 16, m by 8
    keep A, C, X, E in buffer
    keep B, D in buffer ${afresh}
    pipeline {
      parallel m in 2 across row parallel l in 4 across col compute first on unit
      sequence {
        parallel m in 2 across row parallel l in 4 across col compute power on unit
        parallel m in 2 across row parallel l in 4 across col compute second on unit
      }
    }`,
  );
  expect(memories.dram.tensors).toMatchObject({ B: { reads }, D: { reads }, A: { reads: 1_048_576 } });
});
