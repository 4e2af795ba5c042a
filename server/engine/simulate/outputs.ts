import { product } from '../../../language/model/arithmetic.js';
import { pointCount } from '../../../language/model/workload.js';
import type { Nest } from '../nest/nest.js';
import { layoutOf, type Layout, type Store } from './layout.js';
import { evaluateNaively, seededInputs, type Values } from './naive.js';
import { wholeLayer } from './schedule.js';
import { TileFollower, type History } from './tiles.js';
import { ScheduleFault, ValueMachine } from './values.js';
import { pieceWalker, type Witness } from './walk.js';

/** How a schedule's results compare with those of each layer evaluated whole. */
export interface OutputCheck {
  /** The elements compared, and the largest difference in one as a share of its tensor's largest value. */
  elements: number;
  largestError: number;
  /** What is wrong, unless the two are equal. */
  fault?: string;
  results: Values;
}

/** Sums in another order round differently. */
export const TOLERANCE = 1e-9;
const SEED = 1;
/** The most operations, or elements of a tensor, that are simulated with their values. */
export const MOST_WITH_VALUES = 5_000_000;

/** Runs a schedule on real values: seeded ones, unless `given`. */
export function checkOutputs(
  layout: Layout,
  histories: Map<Store, History>,
  walk: (witness: Witness) => void,
  given?: Values,
): OutputCheck {
  const layers = layout.runners.filter(({ online }) => online !== 'rescale').map(({ nest }) => nest);
  const inputs = given ?? seededInputs(layers, SEED);
  const { values, terms } = evaluateNaively(layers, inputs);
  const machine = new ValueMachine(layout, histories, inputs, terms);
  const check: OutputCheck = { elements: 0, largestError: 0, results: machine.results };
  try {
    walk(machine);
  } catch (error) {
    if (!(error instanceof ScheduleFault)) throw error;
    return { ...check, fault: error.message };
  }
  for (const [tensor, actual] of machine.results) {
    const expected = values.get(tensor)!;
    const scale = expected.reduce((most, value) => (isFinite(value) ? Math.max(most, Math.abs(value)) : most), 0);
    expected.forEach((value, i) => {
      check.elements++;
      if (value === actual[i] || Object.is(value, actual[i])) return;
      const error = Math.abs(value - actual[i]) / scale;
      if (error <= TOLERANCE) check.largestError = Math.max(check.largestError, error);
      else check.fault ??= `element ${i} of ${tensor.name} is ${actual[i]}, not ${value}`;
    });
  }
  return check;
}

/** Nothing, if the layer is too large. */
export function checkLayerOutputs(nest: Nest, given?: Values): OutputCheck | undefined {
  const sizes = [pointCount(nest.layer), ...nest.operands.map(({ tensor }) => product(tensor.shape))];
  if (Math.max(...sizes) > MOST_WITH_VALUES) return undefined;
  const layout = layoutOf(nest);
  const walk = (witness: Witness): void => pieceWalker(layout.runners[0], witness)(wholeLayer(nest));
  const follower = new TileFollower(layout);
  walk(follower);
  return checkOutputs(layout, follower.histories, walk, given);
}
