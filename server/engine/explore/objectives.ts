import {
  formatArea,
  formatBytes,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatPower,
} from '../../../language/model/figures.js';
import type { Figure, Objective } from '../../../language/model/study.js';
import { totalFigure, type Totals } from '../mapper/requirements.js';
import { ENERGY, LATENCY, weigh, type Weights } from '../search/frontier.js';
import type { Goal } from '../search/plans.js';

export function objectiveName(objective: Objective): string {
  if (objective.kind === 'weighted') return objective.text;
  return objective.exponents ? `energy^${objective.exponents[0]} × latency^${objective.exponents[1]}` : objective.kind;
}

export function objectiveValue(objective: Objective, totals: Totals): number {
  if (objective.kind !== 'weighted') {
    const [n, m] = objective.exponents ?? [];
    return objective.exponents
      ? totals.energyPj ** n! * totals.latencyCycles ** m!
      : totalFigure(objective.kind, totals);
  }
  return weigh(objective, totals) + objective.perMm2 * totals.areaMm2 + objective.constant;
}

/** What the objectives ask of the mappings of one design, whose area is given. */
export function mappingGoal(objectives: Objective[]): Goal {
  const goals = objectives.flatMap((objective): (Weights | 'product')[] => {
    if (objective.kind === 'weighted') {
      const { perPj, perCycle } = objective;
      return perPj + perCycle > 0 ? [{ perPj, perCycle }] : [];
    }
    // A slower mapping draws less power, so that only tells designs apart.
    return objective.kind === 'area' || objective.kind === 'power' || objective.kind === 'idle'
      ? []
      : [{ energy: ENERGY, latency: LATENCY, edp: 'product' as const }[objective.kind]];
  });
  return goals.length > 1 ? 'front' : (goals[0] ?? 'product');
}

/** The first objective that a schedule can improve, or else the product of energy and latency. */
export function steeringObjective(objectives: Objective[]): Objective {
  const steers = (own: Objective): boolean =>
    own.kind === 'weighted' ? own.perPj + own.perCycle > 0 : ['energy', 'latency', 'edp'].includes(own.kind);
  return objectives.find(steers) ?? { kind: 'edp' };
}

export function formatFigure({ name }: Pick<Figure, 'name'>, value: number, clockHz?: number): string {
  switch (name) {
    case 'power':
      return clockHz ? formatPower(value * 1e-12 * clockHz) : `${formatEnergy(value)} a cycle`;
    case 'energy':
      return formatEnergy(value);
    case 'latency':
    case 'computeCycles':
    case 'stallCycles':
      return formatCycles(value);
    case 'edp':
      return `${value.toPrecision(4)} pJ·cycles`;
    case 'area':
      return formatArea(value);
    case 'idle':
    case 'utilisation':
      return formatPercent(value);
    case 'peak':
    case 'traffic':
      return formatBytes(Math.ceil(value));
  }
}
