import {
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatSeconds,
  formatSize,
} from '../../../language/model/figures.js';
import type { NotCosted } from '../../../language/model/workload.js';
import type {
  Figures,
  FrontPoint,
  GroupReport,
  KeepReport,
  LayerReport,
  Parameters,
  Report,
  SearchReport,
} from './report.js';

export function latencyText({
  latencyCycles,
  latencySeconds,
}: Pick<Figures, 'latencyCycles' | 'latencySeconds'>): string {
  return `${formatCycles(latencyCycles)} (${formatSeconds(latencySeconds)})`;
}

/** The latency's parts that are not zero. */
export function latencyParts(figures: Figures): string {
  const parts = {
    'first load': figures.firstLoadCycles,
    compute: figures.computeCycles,
    stall: figures.stallCycles,
    drain: figures.drainCycles,
  };
  return Object.entries(parts)
    .flatMap(([name, cycles]) => (cycles > 0 ? `${formatCount(cycles)} ${name}` : []))
    .join(' + ');
}

export function energyParts(figures: Figures): string {
  const parts = {
    compute: figures.computeEnergyPj,
    memories: figures.memoryEnergyPj,
    wires: figures.wireEnergyPj,
    leakage: figures.leakageEnergyPj,
  };
  return Object.entries(parts)
    .flatMap(([name, pj]) => (pj > 0 ? `${formatEnergy(pj)} ${name}` : []))
    .join(' + ');
}

export function utilisationOf(figures: Figures): number {
  return figures.spatialUtilisation * figures.temporalUtilisation;
}

const STOPS = {
  budget: 'the budget ran out',
  interrupted: 'stopped early',
  heuristic: 'this strategy proves nothing',
  thinned: 'the front was thinned',
};

/** "Proven optimal", or the gap and the reason for it. */
export function verdictOf({ proven, gap, stopped, objective }: SearchReport): string {
  const subject = objective.includes(', ') ? 'front ' : '';
  if (proven) return `${subject}proven optimal`;
  return `${subject}${gap === null ? 'as found so far' : `within ${formatPercent(gap)} of the optimum`} (${STOPS[stopped!]})`;
}

export function parametersText(parameters: Parameters): string {
  return Object.entries(parameters)
    .map(([name, value]) => `${name} = ${value}`)
    .join(', ');
}

/** One line for each reason, with its operators counted. */
export function notCostedLines(notCosted: readonly NotCosted[]): string[] {
  const byReason = new Map<string, Map<string, number>>();
  for (const { op, reason } of notCosted) {
    const ops = byReason.get(reason) ?? new Map<string, number>();
    byReason.set(reason, ops.set(op, (ops.get(op) ?? 0) + 1));
  }
  return [...byReason].map(
    ([reason, ops]) => `${[...ops].map(([op, count]) => `${count} × ${op}`).join(', ')}: ${reason}`,
  );
}

export function typesText(types: Record<string, string[]>): string {
  return Object.entries(types)
    .map(([role, names]) => `${role} ${names.join(' and ')}`)
    .join(', ');
}

export function costText({ latencyCycles, energyPj }: Figures): string {
  return `${formatCycles(latencyCycles)}, ${formatEnergy(energyPj)}`;
}

/** The keeps whose tiles change without a second copy. */
export function singleBuffered(keeps: KeepReport[]): string[] {
  return keeps
    .filter(({ steps, doubleBuffered }) => steps > 1 && !doubleBuffered)
    .map(({ tensor, memory }) => `${tensor} in ${memory}`);
}

/** Whether the front is that of an exploration without an accelerator. */
export function isSizing(front: Pick<FrontPoint, 'bufferBits'>[]): boolean {
  return front[0]?.bufferBits !== undefined;
}

/** Of such a front, by rising size: the points of least traffic with the fewest MACs, and with up to twice as many. */
export function bestBySize<T extends Omit<FrontPoint, 'mapping'>>(front: T[]): T[] {
  const fewest = Math.min(...front.map(({ macs }) => macs!));
  const sizes = [...new Set(front.map(({ parameters }) => parameters.bufferSize))];
  const best = sizes.flatMap((size) => {
    const fitting = front.slice(0, front.findLastIndex(({ parameters }) => parameters.bufferSize === size) + 1);
    fitting.sort((a, b) => a.trafficBits! - b.trafficBits! || a.macs! - b.macs!);
    return [1, 2].flatMap((times) => fitting.find(({ macs }) => macs! <= times * fewest) ?? []);
  });
  return [...new Set(best)];
}

export function groupWith({ groups }: Pick<Report, 'groups'>, layer: string): GroupReport | undefined {
  return groups.find(({ layers }) => layers.includes(layer));
}

/** What runs one after another: each layer that is by itself, and each fused group. */
export function partsOf(report: Report): { figures: LayerReport | GroupReport; layers: LayerReport[] }[] {
  const parts = new Map<LayerReport | GroupReport, LayerReport[]>();
  const groups = new Map(report.groups.flatMap((group) => group.layers.map((name) => [name, group])));
  for (const layer of report.layers) {
    const figures = groups.get(layer.name) ?? layer;
    parts.set(figures, [...(parts.get(figures) ?? []), layer]);
  }
  return [...parts].map(([figures, layers]) => ({ figures, layers }));
}

export function tilingText({ loops }: GroupReport): string {
  return loops.map(({ rank, by }) => `${rank} by ${by}`).join(', ') || 'whole';
}

/** Against the layers one by one, each moving every tensor once. */
export function savingText({ outerTrafficBits, unfusedTrafficBits }: GroupReport): string {
  const saved = unfusedTrafficBits - outerTrafficBits;
  return saved >= 0 ? `saves ${formatSize(saved)}` : `moves ${formatSize(-saved)} more`;
}

export function recomputationText({ recomputedMacs, macs }: GroupReport): string {
  return recomputedMacs > 0 ? `${formatPercent(recomputedMacs / (macs - recomputedMacs))} more MACs` : 'no extra MACs';
}
