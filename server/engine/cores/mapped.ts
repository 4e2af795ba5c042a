import type { Core, Hardware } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import { layerOfPiece } from '../fusion/pieces.js';
import { mapLayer, type Task } from '../mapper/mapper.js';
import { canRun } from '../nest/hierarchy.js';
import { Frontier, type Aim, type Cost } from '../search/frontier.js';

/** A network has thousands of distinct pieces, so each gets this share of one layer's budget. */
const BUDGET_SHARE = 0.01;

/** One instance of a core as an accelerator. Its largest memory is unlimited: the schedule around it checks what that holds. */
function hardwareOfCore(hardware: Hardware, { path, axes }: Core): Hardware {
  const isInside = (own: string): boolean => own.startsWith(`${path}.`);
  const inner = <T extends { path: string; axes: string[] }>(parts: T[]): T[] =>
    parts.filter((part) => isInside(part.path)).map((part) => ({ ...part, axes: part.axes.slice(axes.length) }));
  const memories = inner(hardware.memories);
  const largest = Math.max(...memories.map(({ sizeBits }) => sizeBits));
  return {
    ...hardware,
    axes: hardware.axes.filter(({ name }) => !axes.includes(name)),
    memories: memories.map((memory) => (memory.sizeBits === largest ? { ...memory, sizeBits: Infinity } : memory)),
    units: inner(hardware.units),
    connections: hardware.connections.filter(({ from, to }) => isInside(from) && isInside(to)),
    leakagePjPerCycle: 0,
    pipeline: undefined,
    cores: undefined,
  };
}

/** The mapper's best for the piece at the start of the layer. */
export function mapPiece(
  workload: Workload,
  whole: Hardware,
  core: Core,
  layer: Layer,
  sizes: readonly number[],
  settings: SearchSettings,
  aim: Aim,
): Cost | undefined {
  const hardware = hardwareOfCore(whole, core);
  const piece = layerOfPiece(
    layer,
    sizes.map((count) => ({ start: 0, step: 1, count })),
  );
  const used = [layer.output, ...layer.inputs].map(({ tensor }) => tensor);
  const tensors = workload.tensors.filter(({ name }) => used.includes(name));
  const best = new Frontier<Cost>(aim);
  for (const unit of hardware.units.filter((own) => canRun(own, layer))) {
    const task: Task = {
      workload: { ...workload, tensors, layers: [piece], notCosted: [] },
      hardware,
      unit: unit.path,
      sketch: [],
      isAuto: true,
      constraints: [],
      requirements: [],
      settings: { ...settings, budget: Math.ceil(settings.budget * BUDGET_SHARE) },
      aim,
    };
    for (const { energyPj, latencyCycles } of attempt([], () => mapLayer(task))?.solutions ?? [])
      best.offer({ energyPj, latencyCycles });
  }
  return best.points.at(0);
}
