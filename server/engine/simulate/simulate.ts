import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import { pointCount } from '../../../language/model/workload.js';
import { evaluate, withLatency, type Evaluation } from '../cost/evaluate.js';
import { ledgerOf } from '../cost/ledger.js';
import type { ProfileCache } from '../count/traffic.js';
import { evaluateGroup, type GroupEvaluation } from '../fusion/evaluate.js';
import type { Group } from '../fusion/group.js';
import { fixedCycles } from '../latency/latency.js';
import { wholeCycles } from '../latency/timing.js';
import type { Nest } from '../nest/nest.js';
import { simulateCounts } from './elements.js';
import { simulateGroup } from './group.js';
import type { OutputCheck } from './outputs.js';
import { stepsOf } from './steps.js';
import { TransferSimulator } from './transfers.js';

const MOST_POINTS = 20_000_000;

/** The depth of the innermost keep that is filled or drained. */
function innermostDepth({ stages }: Evaluation): number {
  return Math.max(0, ...stages.map((stage) => (stage.keep ? stage.depth : 0)));
}

/** Latency by moving every tile of every keep. */
export function simulateLatency(evaluation: Evaluation): number {
  const depth = innermostDepth(evaluation);
  const cycles = new TransferSimulator(evaluation, depth).run(stepsOf(evaluation, depth));
  return wholeCycles(fixedCycles(evaluation.nest) + cycles);
}

/** The slow twin of `evaluate`: counts from sets of elements, and latency from single transfers. */
export function simulate(nest: Nest): Evaluation {
  const { layer } = nest;
  if (pointCount(layer) > MOST_POINTS) {
    fail(
      'too-large',
      `${layer.name} has ${formatCount(pointCount(layer))} operations, and the simulator visits at most ` +
        `${formatCount(MOST_POINTS)}. Use "run", or simulate a smaller layer.`,
      layer.source,
    );
  }
  const closed = evaluate(nest);
  const ledger = ledgerOf(nest, closed.stages, simulateCounts(nest, closed.stages));
  const simulated = { ...closed, ledger };
  return withLatency(simulated, simulateLatency(simulated));
}

/** The slow twin of `evaluateGroup`: counts and compute cycles from every step, and latency by the closed form from those. */
export function simulateFused(group: Group, cache: ProfileCache): GroupEvaluation & { outputs: OutputCheck } {
  const { counts, computeCycles, outputs } = simulateGroup(group);
  const evaluation = evaluateGroup(group, cache, counts);
  return { ...evaluation, latency: { ...evaluation.latency, computeCycles }, outputs };
}
