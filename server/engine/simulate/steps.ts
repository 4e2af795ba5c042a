import type { Evaluation } from '../cost/evaluate.js';
import { flowOf } from '../count/flow.js';
import { addSteps, emptyProfile, type Profile } from '../count/profile.js';
import { chainsOf, viewOf } from '../count/traffic.js';
import { slotCycles } from '../latency/latency.js';
import { isSequential, stepCount } from '../nest/nest.js';
import type { Stage } from '../nest/stages.js';
import { Odometer } from './odometer.js';

/** A new tile of one keep. */
export interface Move {
  stage: number;
  /** Elements that the fullest instance then holds. */
  tile: number;
  /** Port cycles for each of `ACTIONS`: to bring it in now, and to take it out when it leaves. */
  cycles: number[];
}

/** One iteration of the loops above a depth: the tiles that move, then a stretch of work. */
export interface Step {
  /** The position of the loop that advanced, or −1. */
  advanced: number;
  indices: number[];
  moves: Move[];
  computeSteps: number;
}

/** The steps of the loops above `depth`, each with its own transfer sizes. `rewind` starts that many before the end. */
export function* stepsOf(evaluation: Evaluation, depth: number, rewind = 0): Generator<Step> {
  const { nest, stages } = evaluation;
  const odometer = new Odometer(nest, depth);
  for (let i = 0; i < rewind; i++) odometer.back();
  const movers = stages.flatMap((stage, i) =>
    stage.keep && stage.depth <= depth ? [mover(evaluation, i, odometer)] : [],
  );
  let isFirst = true;
  do {
    const advanced = isFirst ? -1 : odometer.advanced;
    isFirst = false;
    const moves = movers.flatMap((move) => move(advanced) ?? []);
    yield { advanced, indices: odometer.indices.slice(0, depth), moves, computeSteps: odometer.computeSteps() };
  } while (odometer.forward());
}

function mover(evaluation: Evaluation, index: number, odometer: Odometer): (advanced: number) => Move | undefined {
  const stage = evaluation.stages[index];
  const channels = stage.channels;
  const profilesNow = profiler(evaluation, stage, odometer);
  const average = evaluation.ledger.shares[index];
  const { loops } = evaluation.nest;
  const reductions = loops.flatMap((loop, position) =>
    position < stage.depth && isSequential(loop) && stage.operand.rankKinds[loop.rank] === 'idle' ? [position] : [],
  );
  // Where the counts say that each sum is visited once for each reduction step, its first visit needs no fill and
  // its last finishes it. Otherwise, as when windows of outputs overlap, every visit takes the average.
  const visits = average.filled < 1 ? 1 / (1 - average.filled) : 0;
  const regular = stage.operand.role === 'output' && Math.abs(visits - reductionSteps(evaluation, stage)) < 1e-6;
  return (advanced) => {
    if (advanced >= stage.depth) return undefined;
    const profiles = profilesNow(advanced);
    let shares = average;
    if (regular) {
      const isLast = reductions.every((position) => odometer.indices[position] + 1 === odometer.tripsAt(position));
      shares = {
        filled: reductions.some((position) => odometer.indices[position] > 0) ? 1 : 0,
        finishedUpdates: isLast && average.finishedUpdates > 0 ? 1 : 0,
        finishedDrains: isLast && average.finishedDrains > 0 ? 1 : 0,
      };
    }
    return {
      stage: index,
      tile: profiles.reduce((size, profile) => size * profile.busiestChild.largest, 1),
      cycles: slotCycles(flowOf(channels, profiles, stage.remembers && advanced >= 0), shares),
    };
  };
}

function reductionSteps({ nest }: Evaluation, stage: Stage): number {
  const ranks = nest.layer.ranks.map((rank, i) =>
    stage.operand.rankKinds[i] === 'idle' ? rank : { ...rank, size: 1 },
  );
  return stepCount({ ...nest.layer, ranks }, nest.loops, stage.depth);
}

/** The profiles of the one step at which the odometer stands. */
function profiler({ nest }: Evaluation, stage: Stage, odometer: Odometer): (advanced: number) => Profile[] {
  const parts = stage.operand.components.map((component) => ({
    component,
    positions: component.ranks.map((rank) => nest.loops.flatMap((loop, i) => (loop.rank === rank ? [i] : []))),
    known: new Map<string, Profile>(),
  }));
  return (advanced) =>
    parts.map(({ component, positions, known }) => {
      const indices = positions.map((own) => own.map((position) => odometer.indices[position]));
      const key = `${advanced}:${indices.join()}`;
      let profile = known.get(key);
      if (!profile) {
        const view = viewOf(stage, advanced);
        const classes = indices.map((own) => ({ indices: own, repeats: [] }));
        addSteps((profile = emptyProfile()), component, chainsOf(component, nest.loops, view), classes, view.multicast);
        known.set(key, profile);
      }
      return profile;
    });
}
