import { describe, expect, it } from 'vitest';
import { einsumText, workloadText } from '../../language/model/text.js';
import { inspect } from '../../server/engine/report/inspection.js';
import { problemsOf, workloadOf } from '../support/sources.js';

const INPUTS =
  'input x[2, 6, 9, 9]: int8, input t[5, 8]: int8, input u[7, 8]: int8, input v[7, 4]: int8, input bias[8]: int8';
const expand = (form) => workloadOf(`workload W { ${INPUTS}\nlayer y = ${form} }`);

describe('short forms', () => {
  it.each([
    [
      'conv(x, 4, kernel = 3, stride = 2, padding = 1)',
      [2, 4, 5, 5],
      2 * 4 * 25 * 6 * 9,
      'y[n, k, p, q] += x[n, c, 2 * p + r - 1, 2 * q + s - 1] * y_weight[k, c, r, s]',
    ],
    [
      'conv(x, 4, kernel = [1, 3], dilation = 2, padding = same, groups = 2)',
      [2, 4, 9, 9],
      2 * 4 * 81 * 3 * 3,
      'y[n, 2 * g + k, p, q] += x[n, 3 * g + c, p + 2 * r, q + 2 * s - 2] * y_weight[2 * g + k, c, r, s]',
    ],
    [
      'depthwise(x, multiplier = 2)',
      [2, 12, 7, 7],
      2 * 12 * 49 * 9,
      'y[n, 2 * g + k, p, q] += x[n, g + c, p + r, q + s] * y_weight[2 * g + k, c, r, s]',
    ],
    ['pool(x, kernel = 3)', [2, 6, 3, 3], 0, 'y[n, g, p, q] max= x[n, g, 3 * p + r, 3 * q + s]'],
    ['pool(x, kernel = all, kind = average)', [2, 6], 0, 'y[n, g] += x[n, g, 9 * p + r, 9 * q + s]'],
    ['dense(x, 10, axes = 3)', [2, 10], 2 * 10 * 486, 'y[n, k] += x[n, c, r, s] * y_weight[k, c, r, s]'],
    ['matmul(t, u, transposed = true)', [5, 7], 280, 'y[n, k] += t[n, c] * u[k, c]'],
    ['add(t, bias)', [5, 8], 0, 'y[n, g] = t[n, g] + bias[g]'],
    ['softmax(t)', [5, 8], 0, 'y[n, g] = y_exp[n, g] / y_sum[n]'],
    [
      'attention(t, u, v, heads = 2)',
      [5, 4],
      5 * 7 * 8 + 5 * 7 * 4,
      'y[n, 2 * h + k] += y_softmax[h, n, c] * v[c, 2 * h + k]',
    ],
  ])('%s', (form, shape, macs, einsum) => {
    const workload = expand(form);
    expect(workload.tensors.at(-1)).toMatchObject({ name: 'y', role: 'output', shape });
    expect(inspect(workload).macs).toBe(macs);
    expect(einsumText(workload.layers.at(-1))).toBe(einsum);

    const essence = ({ layers }) =>
      layers.map(({ ranks, output, inputs, operations }) => ({ ranks, output, inputs, operations }));
    expect(essence(workloadOf(workloadText(workload))), 'written out, it reads back the same').toEqual(
      essence(workload),
    );
  });

  it('take their types from the argument, the workload or the input', () => {
    const { tensors } = workloadOf(
      'workload W { accumulate = int32, input x[4]: int8, layer a = dense(x, 4), layer b = dense(a, 4, type = int4, accumulate = int16) }',
    );
    expect(tensors.map(({ name, type, accumulate }) => [name, type.bits, accumulate?.bits])).toEqual([
      ['x', 8, undefined],
      ['a_weight', 8, undefined],
      ['a', 8, 32],
      ['b_weight', 4, undefined],
      ['b', 4, 16],
    ]);
  });
});

it('repeats a block, feeding each result to the next', () => {
  const { layers } = workloadOf(`block Twice(x, n) { layer up = dense(x, 2 * n), layer down = dense(up, n) }
    workload W(n = 3) { input x[1, n]: int8, layer y = Twice(x, n) repeat 2 }`);
  expect(layers.map(({ name, inputs }) => `${inputs[0].tensor} > ${name}`)).toEqual([
    'x > y_1_up',
    'y_1_up > y_1_down',
    'y_1_down > y_2_up',
    'y_2_up > y_2_down',
  ]);
});

it.each([
  ['layer l(k < 8): O[k] += t[j, k]', 'l has no rank j. Choose from k.'],
  ['layer l(k < 8): O[k] += T[k]', 'There is no tensor T above this line.'],
  ['layer l(k < 8): O[k] += t[k]', 't has 2 dimensions. Give it 2 indices.'],
  ['layer l(k < 8, j < 5): O[k] += t[j * k, k]', 'k can only be scaled by constants'],
  ['layer l(k < 8): O[k] += bias[k / 2]', 'An index is a sum of whole multiples of ranks'],
  ['layer l(k < 8, j < 5): O[k] = t[j, k]', 'Each value of j would overwrite the last.'],
  ['layer l(k < 8): bias[k] = O[k]', 'bias is declared as input.'],
  ['layer y = conv(x, 5, groups = 2)', 'do not split into its groups'],
  ['layer y = conv(x, 4, kernel = 11)', 'y would have the shape [2, 4, -1, -1]'],
  ['layer y = conv(x, 4, kernal = 3)', 'conv has no parameter kernal.'],
  ['layer y = conv(x)', 'conv needs filters.'],
  ['layer y = matmul(t, v)', 'y cannot multiply t[5, 8] by v[7, 4].'],
  ['layer y = dense(z, 4)\nlayer w = dense(y, 4)', 'There is no tensor z above this line.'],
  ['layer y = dense(t, 8) repeat 99999', 'more than 20000 layers'],
  ['tensor Z[2]: float', 'float is no element type.'],
])('reports %s once, on its line', (line, message) => {
  expect(problemsOf(`workload W { ${INPUTS}, output O[8]: int8\n${line} }`)).toEqual([
    expect.stringMatching(new RegExp(`^2: .*${message.replace(/[.[\]]/g, '\\$&')}`)),
  ]);
});
