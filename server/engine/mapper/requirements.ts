import { sum } from '../../../language/model/arithmetic.js';
import { instanceCount, type Memory } from '../../../language/model/hardware.js';
import type { Figure, Requirement } from '../../../language/model/study.js';
import { pointCount } from '../../../language/model/workload.js';
import { peakBits, type Costed } from '../cost/evaluate.js';
import type { Target } from '../nest/nest.js';
import { TOLERANCE } from '../search/frontier.js';

export function satisfies({ relation, limit }: Requirement, value: number): boolean {
  if (Math.abs(value - limit) <= limit * TOLERANCE) return relation.endsWith('=');
  return relation.startsWith('<') ? value < limit : value > limit;
}

/** The cycles that the layer would take if every unit worked in every one. */
export function idealCycles({ layer, hardware, unit }: Target, points = pointCount(layer)): number {
  return (points * unit.intervalCycles) / instanceCount(hardware, unit);
}

export function stallCycles({ latency, ledger, latencyCycles }: Costed): number {
  return Math.max(
    0,
    Math.floor(latencyCycles - ledger.computeCycles - latency.firstLoadCycles - latency.drainCycles + 1e-6),
  );
}

/** One layer's value of a figure. A fused layer's peak is its group's. */
export function figureOf(
  figure: Figure,
  evaluation: Costed,
  peakOf = (memory: Memory): number => peakBits(evaluation.ledger, memory),
): number {
  const { nest, ledger, energyPj, latencyCycles } = evaluation;
  if (figure.scope === 'memory') {
    const memory = nest.hardware.memories.find(({ path }) => path === figure.memory)!;
    if (figure.name === 'peak') return peakOf(memory);
    const accounts = ledger.accounts.filter(({ keep }) => keep.memory === memory);
    const parts = accounts.flatMap((account) =>
      figure.name === 'energy' ? account.energyPj : Object.values(account.bits),
    );
    return sum(parts);
  }
  switch (figure.name) {
    case 'computeCycles':
      return ledger.computeCycles;
    case 'stallCycles':
      return stallCycles(evaluation);
    case 'utilisation':
      return idealCycles(nest, ledger.points) / latencyCycles;
    default:
      return totalFigure(figure.name, { energyPj, latencyCycles, areaMm2: nest.hardware.areaMm2 });
  }
}

export interface Totals {
  energyPj: number;
  latencyCycles: number;
  areaMm2: number;
  /** In a serial schedule: 1 less the layers' mean utilisation. */
  idle?: number;
}

export function totalFigure(name: Extract<Figure, { scope: 'total' }>['name'], totals: Totals): number {
  const { energyPj, latencyCycles, areaMm2 } = totals;
  switch (name) {
    case 'energy':
      return energyPj;
    case 'latency':
      return latencyCycles;
    case 'edp':
      return energyPj * latencyCycles;
    case 'area':
      return areaMm2;
    case 'power':
      return energyPj / (latencyCycles || 1);
    case 'idle':
      return totals.idle ?? 0;
  }
}

/** The tightest upper limit on the figures that `accept` picks. */
export function upperLimit(requirements: readonly Requirement[], accept: (figure: Figure) => boolean): number {
  const limits = requirements.filter(({ figure, relation }) => relation.startsWith('<') && accept(figure));
  return Math.min(...limits.map(({ limit }) => limit));
}
