// The best flat segments for one order of the layers. Segments' energies and times add, so the Pareto front of each
// prefix holds the optimum of any objective that grows with both.
import { divisorsOf } from '../../../language/model/arithmetic.js';
import type { MeshMethod } from '../../../language/model/mesh.js';
import type { CutMode } from '../../../language/model/study.js';
import type { Budget } from '../search/budget.js';
import { ENERGY, Frontier, LATENCY, type Cost } from '../search/frontier.js';
import { thinned } from '../search/plans.js';
import type { Evaluator } from './segment.js';
import { cutOf, leafOf, type Cut, type Tree } from './tree.js';

interface Prefix extends Cost {
  last?: { segment: Tree; before: Prefix };
}

export interface Candidate extends Cost {
  root: Cut;
}

const MOST_PREFIXES = 2000;

const MODES: Record<MeshMethod['pattern'], CutMode[]> = {
  any: ['temporal', 'spatial'],
  layerSequential: ['temporal'],
  layerPipeline: ['spatial'],
};

/** Once the budget is spent, the layers that are left run one by one, and the front is not complete. */
export function segmentations(
  evaluator: Evaluator,
  { pattern, segmentLayers }: Pick<MeshMethod, 'pattern' | 'segmentLayers'>,
  budget: Budget,
): { front: Candidate[]; isComplete: boolean } {
  const { network, chip } = evaluator.placer;
  const leaves = network.tasks.map((_, layer) => leafOf(layer));
  const divisors = divisorsOf(network.batch);
  const fronts: Prefix[][] = [[{ energyPj: 0, latencyCycles: 0 }]];
  let isComplete = true;
  for (let end = 1; end <= leaves.length; end++) {
    const front = new Frontier<Prefix>({ weights: [ENERGY, LATENCY] });
    for (let start = end - 1; start >= Math.max(0, end - segmentLayers); start--) {
      const children = leaves.slice(start, end);
      if (children.length > 1 && budget.exhausted) break;
      const modes = MODES[pattern].filter((mode) => mode === 'temporal' || children.length <= chip.kindOf.length);
      const options =
        children.length === 1
          ? divisors.map((parts) => (parts > 1 ? cutOf('temporal', parts, children) : children[0]))
          : modes.flatMap((mode) => divisors.map((parts) => cutOf(mode, parts, children)));
      for (const segment of options) {
        if (front.points.length > 0 && budget.exhausted) break;
        budget.spent++;
        const cost = evaluator.segment(segment, network.batch);
        if ('fault' in cost) continue;
        for (const before of fronts[start]) {
          const energyPj = before.energyPj + cost.energyPj;
          const point: Prefix = { energyPj, latencyCycles: before.latencyCycles + cost.latencyCycles };
          if (front.offer(point)) point.last = { segment, before };
        }
      }
    }
    isComplete &&= front.points.length <= MOST_PREFIXES && !budget.interrupted;
    fronts.push(thinned(front.points, MOST_PREFIXES));
  }
  const front = fronts.at(-1)!.map((point) => {
    const segments: Tree[] = [];
    for (let { last } = point; last; last = last.before.last) segments.unshift(last.segment);
    return { energyPj: point.energyPj, latencyCycles: point.latencyCycles, root: cutOf('temporal', 1, segments) };
  });
  return { front, isComplete };
}
