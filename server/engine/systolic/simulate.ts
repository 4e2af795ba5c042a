import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { Dataflow } from '../../../language/model/systolic.js';
import { seeded } from '../search/random.js';
import { activityOf, idle, type Activity, type Setting } from './activity.js';
import { weightsOf, type Gemm } from './gemm.js';
import type { Pattern } from './pattern.js';
import { stepThrough, type Matrix } from './stepping.js';

const MOST_UNIT_STEPS = 500_000_000;

const matrixOf = (rows: number, columns: number, at: (row: number, column: number) => number): Matrix =>
  Array.from({ length: rows }, (_, row) => Array.from({ length: columns }, (_, column) => at(row, column)));

export interface Simulated {
  activity: Activity;
  /** The outputs compared with the plain product, and the largest difference as a share of the largest of them. */
  elements: number;
  largestError: number;
}

/** Steps through a layer with seeded inputs, and with seeded weights where no file gave them. */
export function simulateGemm(
  gemm: Gemm,
  dataflow: Dataflow,
  setting: Setting,
  patterns: Pattern[],
  seed: number,
): Simulated {
  const { layer, filters, depth, pixels } = gemm;
  const work = activityOf(gemm, dataflow, setting, () => patterns).steps * setting.array.rows * setting.array.columns;
  if (work > MOST_UNIT_STEPS) {
    fail(
      'too-large',
      `${layer.name} takes ${formatCount(work)} steps of single units, and the simulator visits at most ` +
        `${formatCount(MOST_UNIT_STEPS)}. Use "run", or simulate a smaller layer.`,
      layer.source,
    );
  }
  const [random, total] = [seeded(seed), idle()];
  const valueAt = weightsOf(gemm) ?? ((): number => random.int(1, 9));
  let [largest, error] = [0, 0];
  patterns.forEach((pattern, group) => {
    const weights = matrixOf(filters, depth, (row, column) =>
      pattern.has(row, column) ? valueAt(group, row, column) : 0,
    );
    const inputs = matrixOf(depth, pixels, () => random.int(-9, 9));
    const { activity, product } = stepThrough(weights, inputs, dataflow, setting);
    for (const key of Object.keys(total) as (keyof Activity)[]) total[key] += activity[key];
    weights.forEach((row, filter) =>
      product[filter].forEach((found, pixel) => {
        const wanted = row.reduce((sum, weight, column) => sum + weight * inputs[column][pixel], 0);
        [largest, error] = [Math.max(largest, Math.abs(wanted)), Math.max(error, Math.abs(found - wanted))];
      }),
    );
  });
  return { activity: total, elements: gemm.groups * filters * pixels, largestError: error / (largest || 1) };
}
