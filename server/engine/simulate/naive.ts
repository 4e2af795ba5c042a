import { product } from '../../../language/model/arithmetic.js';
import type { Layer, Tensor } from '../../../language/model/workload.js';
import type { Target } from '../nest/nest.js';
import { seeded } from '../search/random.js';
import { combined, compiled, startOf } from './arithmetic.js';
import { addressing } from './elements.js';

/** By tensor: its values, with the last dimension varying fastest. */
export type Values = Map<Tensor, Float64Array>;

type Computation = Pick<Target, 'layer' | 'operands'>;

/** Weights are this many times smaller than other inputs, so that a deep network's values stay near 1. */
export const fanInOf = ({ role, shape }: Tensor): number => (role === 'weight' ? product(shape.slice(1)) : 1);

/** Values for the tensors that the layers read and do not make. They are positive, so that no sum cancels. */
export function seededInputs(layers: readonly Computation[], seed: number): Values {
  const random = seeded(seed);
  const made = new Set(layers.map(({ operands }) => operands.at(-1)!.tensor));
  const tensors = new Set(layers.flatMap(({ operands }) => operands.map(({ tensor }) => tensor)));
  return new Map(
    [...tensors]
      .filter((tensor) => !made.has(tensor))
      .map((tensor) => {
        const fanIn = fanInOf(tensor);
        return [
          tensor,
          Float64Array.from({ length: product(tensor.shape) }, () => (0.25 + 1.5 * random.next()) / fanIn),
        ];
      }),
  );
}

/** Visits the points of the given ranks, or of all, in the layer's order. The other ranks stay at 0. */
export function forEachPointOf(
  { ranks }: Layer,
  visit: (point: readonly number[]) => void,
  along = ranks.map((_, rank) => rank),
): void {
  const point = ranks.map(() => 0);
  const run = (level: number): void => {
    if (level === along.length) return visit(point);
    const rank = along[level];
    for (point[rank] = 0; point[rank] < ranks[rank].size; point[rank]++) run(level + 1);
  };
  run(0);
}

/** Each layer whole, one after another. `terms` has for each element made the number of points that add to it. */
export function evaluateNaively(layers: readonly Computation[], inputs: Values): { values: Values; terms: Values } {
  const [values, terms]: Values[] = [new Map(inputs), new Map()];
  for (const { layer, operands } of layers) {
    const { combine } = layer.formula;
    const tensors = operands.map(({ tensor }) => tensor);
    const places = operands.map((operand) => addressing({ layer }, operand));
    const [output, outputAt] = [tensors.pop()!, places.pop()!];
    const sources = tensors.map((tensor) => values.get(tensor)!);
    const termOf = compiled(
      layer,
      tensors.map(({ name }) => name),
    );
    const result = new Float64Array(product(output.shape)).fill(startOf(combine));
    const counts = new Float64Array(result.length);
    forEachPointOf(layer, (point) => {
      const [element, read] = [outputAt(point), places.map((at) => at(point))];
      if (element < 0) return;
      counts[element]++;
      if (combine === 'max' && read.includes(-1)) return;
      result[element] = combined(combine, result[element], termOf(read.map((at, i) => (at < 0 ? 0 : sources[i][at]))));
    });
    values.set(output, result);
    terms.set(output, counts);
  }
  return { values, terms };
}
