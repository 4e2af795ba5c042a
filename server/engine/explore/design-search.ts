import { fail, InputError } from '../../../language/model/problem.js';
import type { Design, Study } from '../../../language/model/study.js';
import { evaluate } from '../cost/evaluate.js';
import { evaluateGroup } from '../fusion/evaluate.js';
import { isGroup, type Part } from '../fusion/group.js';
import type { Outcome, Task } from '../mapper/mapper.js';
import { satisfies, totalFigure, type Totals } from '../mapper/requirements.js';
import { ENERGY, LATENCY, type Aim, type Cost } from '../search/frontier.js';
import { nestOf, type Assigned, type Assignment } from './assignments.js';
import { explainFailure } from './infeasible.js';
import { formatFigure, mappingGoal } from './objectives.js';
import { leastProduct, leastWeighted, paretoPlans, planOf, type Plan } from './plans.js';
import type { MapTasks } from './tasks.js';

interface Choice extends Cost {
  part(): Part;
}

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
}

/** By layer: what was found, what may remain unfound, and the least of each figure. */
interface Round {
  found: Choice[][];
  possible: Cost[][];
  least: Cost;
  outcomes: Outcome[];
}

/** The evaluations that each layer gets while the price of a cycle is being bracketed. */
const SCOUTING_BUDGET = 6000;
const SCOUTING_SHARE = 0.1;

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
  const tooLarge = limits.find((limit) => limit.figure.name === 'area' && !satisfies(limit, areaMm2));
  if (tooLarge)
    fail(
      'infeasible',
      `Nothing fits, because the area is ${formatFigure(tooLarge.figure, areaMm2)}. Loosen ${tooLarge.text}.`,
      tooLarge.source,
    );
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

  const rounds: Round[] = [];
  const ask = async (aim: Aim, share: number, budget = study.settings.budget): Promise<Round> => {
    const earlier = rounds.at(-1)?.outcomes ?? [];
    const seeded = (task: Task, i: number): Task => ({ ...task, seeds: earlier[i]?.solutions });
    rounds.push(
      await runRound(study, assignments, aim, budget, (tasks) => run(tasks.map(seeded), share / study.designs.length)),
    );
    return rounds.at(-1)!;
  };
  const goal = shared.length > 0 ? 'front' : mappingGoal(design.objectives);
  let plans: (Cost & { plan(): Plan<Choice> })[];
  let complete = true;
  let possible: Cost[][];
  const only = (plan: Plan<Choice>): typeof plans => [{ ...plan, plan: () => plan }];
  if (goal === 'front') {
    const round = await ask({ weights: [ENERGY, LATENCY] }, 1);
    ({ plans, complete } = paretoPlans(round.found));
    ({ possible } = round);
  } else if (goal !== 'product') {
    const round = await ask({ weights: [goal, goal] }, 1);
    [plans, possible] = [only(leastWeighted(round.found, goal)), round.possible];
  } else if (assignments.length === 1) {
    const round = await ask({}, 1);
    [plans, possible] = [only(leastProduct(round.found)), round.possible];
  } else {
    // At the least product E·L each layer minimises E + λ·L for λ = E / L. Any plan and the least E and L bracket λ.
    const scouts = await ask({}, SCOUTING_SHARE, Math.min(SCOUTING_BUDGET, study.settings.budget));
    const known = leastProduct(scouts.found);
    const product = known.energyPj * known.latencyCycles;
    const prices = [scouts.least.energyPj ** 2 / (product || 1), product / scouts.least.latencyCycles ** 2];
    const round = await ask(
      {
        weights: [
          { perPj: 1, perCycle: prices[0] },
          { perPj: 1, perCycle: prices[1] },
        ],
      },
      1 - SCOUTING_SHARE,
    );
    plans = only(leastProduct(round.found));
    ({ possible } = round);
  }

  const last = rounds.at(-1)!;
  const unproven = last.outcomes.filter((outcome) => outcome.open.length > 0);
  const points = plans.filter(meetsLimits).map(({ energyPj, latencyCycles, plan }): DesignPoint => {
    return { design, energyPj, latencyCycles, areaMm2, parts: () => plan().choices.map((choice) => choice.part()) };
  });
  if (points.length === 0) {
    const best = limits.map((limit) => {
      const values = plans.map((plan) => totalFigure(limit.figure.name as 'energy', { ...plan, areaMm2 }));
      return `${limit.text} (at best ${formatFigure(
        limit.figure,
        values.reduce((a, b) => Math.min(a, b)),
      )})`;
    });
    const [code, start] =
      unproven.length > 0
        ? ['out-of-time', 'The search ended before it found a plan with']
        : ['infeasible', 'Nothing fits, because no plan has'];
    fail(code, `${start} ${best.join(' and ')}. Loosen the requirements.`, limits[0].source);
  }
  const isProven = unproven.length === 0 && complete;
  const lowest = (): Cost[] => {
    if (goal !== 'front') return [goal === 'product' ? leastProduct(possible) : leastWeighted(possible, goal)];
    return paretoPlans(possible, true).plans;
  };
  return {
    points,
    floor: isProven ? points : lowest().map(({ energyPj, latencyCycles }) => ({ energyPj, latencyCycles, areaMm2 })),
    stopped: isProven ? undefined : causeOf(unproven),
    evaluations: rounds
      .flatMap((round) => round.outcomes)
      .reduce((total, outcome) => total + outcome.evaluations, free?.evaluations ?? 0),
    distinctLayers: last.outcomes.length,
  };
}

function causeOf(unproven: Outcome[]): DesignResult['stopped'] {
  if (unproven.length === 0) return 'thinned';
  if (unproven.some(({ interrupted }) => interrupted)) return 'interrupted';
  return unproven.every(({ finished }) => finished) ? 'heuristic' : 'budget';
}

/** Searches each distinct request once. */
async function runRound(
  study: Study,
  assignments: Assignment[],
  aim: Aim,
  budget: number,
  run: (tasks: Task[]) => Promise<Outcome[]>,
): Promise<Round> {
  const distinct = new Map(assignments.flatMap(({ requests }) => requests).map((request) => [request.key, request]));
  const outcomes = await run(
    [...distinct.values()].map(({ task }) => ({ ...task, aim, settings: { ...task.settings, budget } })),
  );
  const byKey = new Map([...distinct.keys()].map((key, i) => [key, outcomes[i]]));
  const layers = assignments.map(({ fixed, requests, path }) => {
    if (fixed) {
      const { energyPj, latencyCycles } = isGroup(fixed) ? evaluateGroup(fixed) : evaluate(fixed);
      const choice = { energyPj, latencyCycles, part: () => fixed };
      return { found: [choice], open: [], least: choice };
    }
    const own = requests.map((request) => byKey.get(request.key)!);
    const found = own.flatMap(({ solutions }, i) =>
      solutions.map((solution): Choice => ({ ...solution, part: () => nestOf(requests[i], solution) })),
    );
    if (found.length === 0)
      throw new InputError([explainFailure(requests[0], own[0], path.end.source ?? study.source)]);
    const least = {
      energyPj: Math.min(...own.map((outcome) => outcome.least.energyPj)),
      latencyCycles: Math.min(...own.map((outcome) => outcome.least.latencyCycles)),
    };
    return { found, open: own.flatMap(({ open }) => open), least };
  });
  return {
    found: layers.map(({ found }) => found),
    possible: layers.map(({ found, open }) => [...found, ...open]),
    least: planOf(layers.map(({ least }) => least)),
    outcomes,
  };
}
