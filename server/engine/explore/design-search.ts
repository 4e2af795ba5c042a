import { fail, InputError, type Problem } from '../../../language/model/problem.js';
import type { Design, Study } from '../../../language/model/study.js';
import { shortBudget } from '../fuser/singles.js';
import type { Part } from '../fusion/group.js';
import { satisfies, totalFigure, type Totals } from '../mapper/requirements.js';
import { ENERGY, LATENCY, type Aim, type Cost } from '../search/frontier.js';
import { bestPlans, chainOf, type Goal, type Plans } from '../search/plans.js';
import type { History } from '../search/sampling.js';
import type { Assigned, Assignment } from './assignments.js';
import { fusedPlans, operationsFloor } from './fused-plans.js';
import { formatFigure, mappingGoal } from './objectives.js';
import { runRound, type Round } from './rounds.js';
import type { MapTasks } from './tasks.js';

/** A whole workload mapped on one design. */
export interface DesignPoint extends Totals {
  design: Design;
  parts(): Part[];
}

export interface DesignResult {
  points: DesignPoint[];
  /** Every plan in the space is at or above one of these in each objective. */
  floor: Totals[];
  stopped?: 'budget' | 'interrupted' | 'heuristic' | 'thinned';
  evaluations: number;
  distinctLayers: number;
  convergence?: History;
}

/** The best plans for a goal, before the limits on their totals are applied. */
interface Found extends Omit<DesignResult, 'points' | 'floor'> {
  plans: (Cost & { parts(): Part[] })[];
  /** Absent if the plans are proven. */
  floor?: Cost[];
}

/** The evaluations that each layer gets while the price of a cycle is being bracketed. */
const SCOUTING_BUDGET = 6000;
const SCOUTING_SHARE = 0.1;
/** The part of a fusing exploration that goes to the layers by themselves. */
const UNFUSED_SHARE = 0.15;

/** The limit on the area that a design breaks, whatever runs on it. */
export function areaProblem({ requirements, hardware: { areaMm2 } }: Design): Problem | undefined {
  const broken = requirements.find((limit) => limit.figure.name === 'area' && !satisfies(limit, areaMm2));
  const message =
    broken && `Nothing fits, because the area is ${formatFigure(broken.figure, areaMm2)}. Loosen ${broken.text}.`;
  return message ? { severity: 'error', code: 'infeasible', message, source: broken.source } : undefined;
}

/** Maps every layer on one design, so that the objectives are least for the whole workload. */
export async function searchDesign(
  study: Study,
  design: Design,
  assigned: Assigned,
  run: MapTasks,
): Promise<DesignResult> {
  const { assignments } = assigned;
  const { areaMm2 } = design.hardware;
  const limits = design.requirements.filter(({ figure }) => figure.scope === 'total');
  const meetsLimits = (cost: Cost): boolean =>
    limits.every(
      (limit) =>
        limit.figure.scope !== 'total' || satisfies(limit, totalFigure(limit.figure.name, { ...cost, areaMm2 })),
    );
  const tooLarge = areaProblem(design);
  if (tooLarge) throw new InputError([tooLarge]);
  const shared = assignments.length > 1 ? limits.filter(({ figure }) => figure.name !== 'area') : [];
  const floor = shared.find(({ relation }) => relation.startsWith('>'));
  if (floor)
    fail(
      'type',
      `The total ${floor.figure.name} of several layers can only be limited from above. Write "<=".`,
      floor.source,
    );

  // Limits on the totals call for every layer's whole front, unless the optimum meets them anyway.
  const requirements = design.requirements.filter((limit) => !shared.includes(limit));
  const free =
    shared.length > 0 && mappingGoal(design.objectives) !== 'front'
      ? await searchDesign(study, { ...design, requirements }, assigned, (tasks, share) =>
          run(tasks, share * SCOUTING_SHARE),
        )
      : undefined;
  if (free?.points.every(meetsLimits)) return { ...free, points: free.points.map((point) => ({ ...point, design })) };

  const goal = shared.length > 0 ? 'front' : mappingGoal(design.objectives);
  const {
    plans,
    floor: lowest,
    evaluations,
    ...found
  } = await findPlans(study, design, assignments, goal, (tasks, share) => run(tasks, share / study.designs.length));
  const points = plans.filter(meetsLimits).map((plan): DesignPoint => ({ ...plan, design, areaMm2 }));
  if (points.length === 0) {
    const best = limits.map((limit) => {
      const values = plans.map((plan) => totalFigure(limit.figure.name as 'energy', { ...plan, areaMm2 }));
      return `${limit.text} (at best ${formatFigure(
        limit.figure,
        values.reduce((a, b) => Math.min(a, b)),
        design.hardware.clockHz,
      )})`;
    });
    const [code, start] =
      found.stopped && found.stopped !== 'thinned'
        ? ['out-of-time', 'The search ended before it found a plan with']
        : ['infeasible', 'Nothing fits, because no plan has'];
    fail(code, `${start} ${best.join(' and ')}. Loosen the requirements.`, limits[0].source);
  }
  return {
    ...found,
    points,
    floor: lowest?.map(({ energyPj, latencyCycles }) => ({ energyPj, latencyCycles, areaMm2 })) ?? points,
    evaluations: evaluations + (free?.evaluations ?? 0),
  };
}

function plansOf<T extends Cost>(layers: T[][], goal: Goal, asFloor = false): Plans<T> {
  return bestPlans(chainOf(layers.map((_, layer) => [layer])), ([layer]) => layers[layer], goal, asFloor);
}

/** At the least product E·L each layer minimises E + λ·L for λ = E / L. Any plan and the least E and L bracket λ. */
function bracketOf(known: Cost, least: Cost): Aim {
  const product = known.energyPj * known.latencyCycles;
  return {
    weights: [
      { perPj: 1, perCycle: least.energyPj ** 2 / (product || 1) },
      { perPj: 1, perCycle: product / least.latencyCycles ** 2 },
    ],
  };
}

async function findPlans(
  study: Study,
  design: Design,
  assignments: Assignment[],
  goal: Goal,
  run: MapTasks,
): Promise<Found> {
  const { budget, fuse, fuseStrategy } = study.settings;
  const isFusing = fuse !== 'none' && assignments.length > 1;
  let share = isFusing ? UNFUSED_SHARE : 1;
  let aim: Aim = goal === 'product' ? {} : { weights: goal === 'front' ? [ENERGY, LATENCY] : [goal, goal] };
  let scouts: Round | undefined;
  if (goal === 'product' && assignments.length > 1) {
    scouts = await runRound(
      study,
      design,
      assignments,
      { aim, budget: Math.min(SCOUTING_BUDGET, budget), share: share * SCOUTING_SHARE, mayFuse: isFusing },
      run,
    );
    aim = scouts.unmet.some(Boolean)
      ? { weights: [ENERGY, LATENCY] }
      : bracketOf(plansOf(scouts.found, goal).plans[0], isFusing ? operationsFloor(assignments) : scouts.least);
    share *= 1 - SCOUTING_SHARE;
  }
  const round = await runRound(
    study,
    design,
    assignments,
    { aim, budget: isFusing ? shortBudget(budget) : budget, share, earlier: scouts, mayFuse: isFusing },
    run,
  );
  const searchesOf = (own?: Round): Round['outcomes' | 'sketches'][number][] =>
    own ? [...own.outcomes, ...own.sketches] : [];
  const unproven = searchesOf(round).filter(({ open }) => open.length > 0);
  const evaluations = [...searchesOf(scouts), ...searchesOf(round)].reduce((total, own) => total + own.evaluations, 0);
  const distinctLayers = searchesOf(round).length;
  const isInterrupted = unproven.some(({ interrupted }) => interrupted);
  if (isFusing) {
    const fused = await fusedPlans(study, design, assignments, round, { goal, aim, share: 1 - UNFUSED_SHARE }, run);
    const { plans, floor, convergence } = fused;
    const cause =
      isInterrupted || fused.interrupted
        ? 'interrupted'
        : fuseStrategy !== 'exact' && fuseStrategy !== 'exhaustive'
          ? 'heuristic'
          : fused.isThinned
            ? 'thinned'
            : 'budget';
    return {
      plans,
      floor,
      convergence,
      stopped: floor && cause,
      evaluations: evaluations + fused.evaluations,
      distinctLayers,
    };
  }
  const { plans, complete } = plansOf(round.found, goal);
  const isHeuristic = unproven.every(({ finished }) => finished);
  const cause =
    unproven.length === 0 ? 'thinned' : isInterrupted ? 'interrupted' : isHeuristic ? 'heuristic' : 'budget';
  const floor =
    unproven.length === 0 && complete
      ? undefined
      : plansOf(
          round.found.map((found, i): Cost[] => [...found, ...round.open[i]]),
          goal,
          true,
        ).plans;
  return {
    plans: plans.map(({ plan, ...cost }) => ({ ...cost, parts: () => plan().choices.map((choice) => choice.part()) })),
    floor,
    stopped: floor && cause,
    evaluations,
    distinctLayers,
  };
}
