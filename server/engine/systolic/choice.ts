// The best dataflow for each layer, for the whole network's objectives.
import { sum } from '../../../language/model/arithmetic.js';
import { fail } from '../../../language/model/problem.js';
import type { Figure, Requirement } from '../../../language/model/study.js';
import type { Dataflow } from '../../../language/model/systolic.js';
import type { DesignPoint } from '../explore/design-search.js';
import { mappingGoal } from '../explore/objectives.js';
import type { Part } from '../fusion/group.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import type { LayerReport } from '../report/report.js';
import { utilisationOf } from '../report/summary.js';
import type { Cost } from '../search/frontier.js';
import { bestPlans, chainOf, type Goal } from '../search/plans.js';
import { costOf } from './cost.js';
import type { Division } from './division.js';
import type { Answer } from './tasks.js';
import type { Placement } from './traffic.js';

/** One way to run a layer. */
export interface Option extends Cost {
  placement: Placement;
  dataflow: Dataflow;
  /** Its place among the design's answers, and among that answer's activities. */
  at: [number, number];
}

/** The layers that are left to the loop-tree model, as one more step of the plan. */
export interface RestPlan extends Cost {
  parts(): Part[];
}

export interface ArrayPoint extends DesignPoint {
  division: Division;
  answers: Answer[];
  /** For each run: all its options, and the one taken. */
  options: Option[][];
  chosen(): Option[];
}

export function layerFigure(figure: Exclude<Figure, { scope: 'total' }>, layer: LayerReport): number {
  if (figure.scope === 'layer') return figure.name === 'utilisation' ? utilisationOf(layer) : layer[figure.name];
  const { peakBits, energyPj, tensors } = layer.memories[figure.memory];
  const traffic = sum(Object.values(tensors).map(({ trafficBits }) => trafficBits));
  return { peak: peakBits, energy: energyPj, traffic }[figure.name];
}

/** Under a limit on a total, the best plan need not be made of each layer's best. */
export function goalOf({ design }: Division): Goal {
  const isLimited = design.requirements.some(({ figure }) => figure.scope === 'total' && figure.name !== 'area');
  return isLimited ? 'front' : mappingGoal(design.objectives);
}

function unmet(requirement: Requirement, what: string): never {
  fail('infeasible', `No dataflow lets ${what} meet ${requirement.text}. Relax it.`, requirement.source);
}

/** With `isStrict` false, a requirement that cannot be met is left for the report to name. */
export function choose(
  division: Division,
  answers: Answer[],
  rest: RestPlan[],
  isStrict: boolean,
): { points: ArrayPoint[]; complete: boolean } {
  const { design, runs } = division;
  const meeting = <T>(items: T[], what: string, valueOf: (figure: Figure, item: T) => number | undefined): T[] =>
    design.requirements.reduce((left, requirement) => {
      const met = left.filter((item) => {
        const value = valueOf(requirement.figure, item);
        return value === undefined || satisfies(requirement, value);
      });
      return met.length > 0 ? met : isStrict ? unmet(requirement, what) : left;
    }, items);
  let question = 0;
  const options = runs.map((run) => {
    const costed = run.options.flatMap(({ placement, dataflows }) => {
      const answer = question++;
      return dataflows.map((dataflow, i) => {
        const report = costOf(placement, dataflow, answers[answer].activities[i]);
        const { energyPj, latencyCycles } = report;
        return { report, option: { placement, dataflow, at: [answer, i], energyPj, latencyCycles } satisfies Option };
      });
    });
    return meeting(costed, costed[0].report.name, (figure, { report }) =>
      figure.scope === 'total' ? undefined : layerFigure(figure, report),
    ).map(({ option }): Option => option);
  });
  const steps: (Option | RestPlan)[][] = rest.length > 0 ? [...options, rest] : options;
  const { plans, complete } = bestPlans(chainOf(steps.map((_, i) => [i])), ([i]) => steps[i], goalOf(division));
  const points = plans.map(({ energyPj, latencyCycles, plan }): ArrayPoint => ({
    design,
    energyPj,
    latencyCycles,
    areaMm2: design.hardware.areaMm2,
    division,
    answers,
    options,
    chosen: () => plan().choices.slice(0, runs.length) as Option[],
    parts: () => (plan().choices[runs.length] as RestPlan | undefined)?.parts() ?? [],
  }));
  const feasible = meeting(points, 'the network', (figure, point) =>
    figure.scope === 'total' ? totalFigure(figure.name, point) : undefined,
  );
  return { points: feasible, complete };
}
