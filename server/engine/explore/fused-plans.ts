import { InputError } from '../../../language/model/problem.js';
import { workloadOn, type Design, type Statement, type Study } from '../../../language/model/study.js';
import { computeFloor } from '../fuser/floors.js';
import type { FusionOutcome } from '../fuser/fuser.js';
import { shortBudget, type Single } from '../fuser/singles.js';
import { frameOf } from '../fusion/frame.js';
import { groupOf, type Part } from '../fusion/group.js';
import { wholeOf } from '../fusion/pieces.js';
import type { Nest } from '../nest/nest.js';
import { findLayer, layersOn, splitBlock } from '../nest/paths.js';
import { findUnit, resolveNest, targetOf } from '../nest/resolve.js';
import { statementsOf } from '../nest/statements.js';
import type { Aim, Cost } from '../search/frontier.js';
import { planOf, type Goal } from '../search/plans.js';
import { demandsOf, type Assignment } from './assignments.js';
import type { Round } from './rounds.js';
import type { MapTasks } from './tasks.js';

/** What the layers' operations alone cost, which is all that is certain to remain when they are fused. */
export function operationsFloor(assignments: Assignment[]): Cost {
  const floors = assignments.map(({ requests }) => {
    const targets = requests.map(({ sketch }) => sketch);
    return computeFloor(targets, [{ key: '', piece: wholeOf(targets[0].layer), count: 1 }]);
  });
  return planOf(floors);
}

/** Fuses the layers of an exploration, starting from their own mappings in `round`. */
export async function fusedPlans(
  study: Study,
  design: Design,
  assignments: Assignment[],
  round: Round,
  { goal, aim, share }: { goal: Goal; aim: Aim; share: number },
  run: MapTasks,
): Promise<Omit<FusionOutcome, 'plans'> & { plans: (Cost & { parts(): Part[] })[] }> {
  const { workload } = workloadOn(study, design);
  const { hardware } = design;
  const singles = new Map(
    assignments.map(({ path, requests }, i): [object, Single] => {
      const templates = round.found[i].map(({ energyPj, latencyCycles, part }) => ({
        energyPj,
        latencyCycles,
        tree: statementsOf(part() as Nest),
      }));
      const single = {
        key: requests.map(({ key }) => key).join(),
        tasks: requests.map(({ task }) => ({ ...task, aim })),
        isFinal: shortBudget(study.settings.budget) === study.settings.budget,
        options: round.unmet[i] ? [] : templates,
        templates,
        open: round.open[i],
      };
      return [layersOn(path)[0], single];
    }),
  );
  const task = {
    kind: 'fusion' as const,
    ...demandsOf(study, design),
    singles: workload.layers.map((layer) => singles.get(layer)),
    goal,
    aim,
  };
  const [outcome] = await run([task], share);
  if (outcome.plans.length === 0) {
    const unmet = round.unmet.filter((problem) => problem !== undefined);
    throw new InputError(
      unmet.slice(0, 1).map((own) => ({
        ...own,
        message: `No fused plan was found that meets the requirements. Unfused: ${own.message}`,
      })),
    );
  }
  const resolve = (tree: readonly Statement[]): Part => {
    const [statements, end] = splitBlock(tree);
    if (end.kind !== 'compute') return groupOf(frameOf(workload, hardware, tree));
    const layer = findLayer(workload, end.layer);
    return resolveNest(targetOf(workload, layer, hardware, findUnit(hardware, layer, end.unit)), statements);
  };
  const resolved: Part[] = [];
  const plans = outcome.plans.map(({ parts, ...cost }) => ({
    ...cost,
    parts: () => parts.map((i) => (resolved[i] ??= resolve(outcome.trees[i]))),
  }));
  return { ...outcome, plans };
}
