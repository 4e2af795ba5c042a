import { TOLERANCE, weigh, type Cost, type Weights } from './frontier.js';

/**
 * Visits the corners of a set's convex hull between the optima of two weightings. Each corner is the `cheapest` for some
 * blend of them, and what lies between two known corners is in the triangle that their lines of equal sums close. A
 * triangle whose tip `isRuledOut` is left alone. Returns the least costs of the points that lie between corners.
 */
export function walkHull(
  [frugalEnd, fastEnd]: readonly [Weights, Weights],
  cheapest: (weights: Weights) => Cost | undefined,
  isRuledOut: (tip: Cost) => boolean,
): Cost[] {
  const determinantOf = (a: Weights, b: Weights): number => a.perPj * b.perCycle - b.perPj * a.perCycle;
  const ends = (determinantOf(frugalEnd, fastEnd) === 0 ? [frugalEnd] : [frugalEnd, fastEnd]).flatMap((weights) => {
    const point = cheapest(weights);
    return point ? [{ point, weights }] : [];
  });
  const stretches = ends.length === 2 ? [ends] : [];
  const gaps: Cost[] = [];
  for (const [frugal, fast] of stretches) {
    const [a, b] = [frugal.weights, fast.weights];
    const [first, second, determinant] = [weigh(a, frugal.point), weigh(b, fast.point), determinantOf(a, b)];
    const tip = {
      energyPj: (first * b.perCycle - second * a.perCycle) / determinant,
      latencyCycles: (second * a.perPj - first * b.perPj) / determinant,
    };
    const perCycle =
      (fast.point.energyPj - frugal.point.energyPj) / (frugal.point.latencyCycles - fast.point.latencyCycles);
    const weights = { perPj: 1, perCycle };
    const isOpen = frugal.point.energyPj < fast.point.energyPj && perCycle > 0 && perCycle < Infinity;
    const point = isOpen && !isRuledOut(tip) ? cheapest(weights) : undefined;
    if (point && weigh(weights, point) < weigh(weights, frugal.point) * (1 - TOLERANCE))
      stretches.push([frugal, { point, weights }], [{ point, weights }, fast]);
    else gaps.push({ energyPj: frugal.point.energyPj, latencyCycles: fast.point.latencyCycles });
  }
  return gaps;
}
