import { formatArea, formatBytes, formatCount, formatCycles, formatEnergy } from '../../../language/model/figures.js';
import { formatPercent, formatSize } from '../../../language/model/figures.js';
import type { Memory, Unit } from '../../../language/model/hardware.js';
import type { Figures, KeepReport, LayerReport, LoopReport, MemoryReport, Report } from '../../engine/report/report.js';
import { energyParts, latencyParts, latencyText, notCostedLines } from '../../engine/report/summary.js';
import { instructionFacts } from '../../engine/report/instruction-summary.js';
import { presentationOf } from '../../engine/report/method-summary.js';
import { systolicFacts } from '../../engine/report/systolic-summary.js';
import { bold, bullets, facts, note, paragraphs, plain, table } from './markdown.js';

function occupancyText({ peakBits, capacityBits }: Pick<MemoryReport, 'peakBits' | 'capacityBits'>): string {
  if (capacityBits === null) return formatSize(peakBits);
  return `${formatSize(peakBits)} of ${formatSize(capacityBits)} (${formatPercent(peakBits / (capacityBits || 1))})`;
}

export function costFacts(figures: Figures): [string, string][] {
  return [
    ['Latency', `${latencyText(figures)} = ${latencyParts(figures)}`],
    [
      'Energy',
      figures.energyPj > 0
        ? [formatEnergy(figures.energyPj), energyParts(figures)].filter(Boolean).join(' = ')
        : 'none is stated',
    ],
    [
      'Utilisation',
      `${formatPercent(figures.spatialUtilisation)} of the units × ` +
        `${formatPercent(figures.temporalUtilisation)} of the time; the bottleneck is ${figures.bottleneck}`,
    ],
  ];
}

export function memoryTable({ memories }: Figures): string {
  const rows = Object.entries(memories).map(([path, memory]) => [
    path,
    occupancyText(memory),
    formatEnergy(memory.energyPj),
  ]);
  return table('lrr', [['Memory', 'Buffer use', 'Energy'], ...rows]);
}

export function mappingHover(report: Report): string {
  return paragraphs(
    `${bold(report.name)}: ${plain(`${report.workload} on ${report.accelerator}, ${formatCount(report.macs)} MACs`)}`,
    facts([
      ...costFacts(report),
      ...(report.systolic ? systolicFacts(report.systolic) : []),
      ...(report.instructionLevel ? instructionFacts(report.instructionLevel) : []),
      ...(presentationOf(report)?.facts ?? []),
      report.areaMm2 > 0 && ['Area', formatArea(report.areaMm2)],
    ]),
    report.layers.length > 0 && memoryTable(report),
    report.notCosted.length > 0 && `Not costed:\n${bullets(notCostedLines(report.notCosted))}`,
  );
}

export function layerCostHover(layer: LayerReport, mapping: string): string {
  return paragraphs(`${bold(layer.name)} under ${plain(mapping)}`, facts(costFacts(layer)), memoryTable(layer));
}

export function boundsHover({ bounds, latencyCycles }: LayerReport): string {
  const { matmul } = bounds;
  const tiles =
    matmul &&
    Object.entries(matmul.tiles)
      .map(([rank, size]) => `${rank} by ${size}`)
      .join(', ');
  return facts([
    [
      'Roofline',
      `${formatCount(bounds.operationsPerCycle, 1)} of ${formatCount(bounds.peakOperationsPerCycle, 1)} operations a cycle, at ` +
        `${formatCount(bounds.operationsPerByte, 1)} a byte. No mapping beats ${formatCycles(bounds.leastCycles)}; this one takes ` +
        `${formatCount(latencyCycles / bounds.leastCycles, 2)}× that.`,
    ],
    [
      'Outer traffic',
      `${formatSize(bounds.outerTrafficBits)}, against ${formatSize(bounds.compulsoryBits)} if each tensor moved once.`,
    ],
    matmul && [
      'As a matrix product',
      `${matmul.buffer} is ${matmul.bufferClass}. ${matmul.principle} That moves ${formatCount(matmul.principleTraffic)} elements; ` +
        `the best single tiling (${tiles}) moves ${formatCount(matmul.leastTraffic)}.`,
    ],
  ]);
}

export function computeHover(layer: LayerReport, unit: Unit): string {
  const steps = layer.computeCycles / unit.intervalCycles;
  return paragraphs(
    facts([
      [
        'Compute',
        `${formatCycles(layer.computeCycles)} = ${formatCount(steps)} steps × ${formatCycles(unit.intervalCycles)}, ` +
          `on up to ${formatCount(layer.unitsUsed)} of ${formatCount(layer.units)} units`,
      ],
      [
        'Operations',
        `${formatCount(layer.operations)} × ${formatEnergy(unit.energyPj)} = ${formatEnergy(layer.computeEnergyPj)}`,
      ],
    ]),
    note('Rule 9: a step counts if any unit works in it. Latency adds the first load, stalls and the last drain.'),
  );
}

/** A fused layer's tiles vary from step to step, so no product gives its entries. */
export function keepHover(keep: KeepReport, layer: LayerReport, memory: Memory, isFused: boolean): string {
  const { tensor, tile, reads, fills, updates, drains, steps, instances } = keep;
  const chain = layer.keeps.filter((other) => other.tensor === tensor);
  const [above, below] = [chain[chain.indexOf(keep) - 1], chain[chain.indexOf(keep) + 1]] as (KeepReport | undefined)[];
  const { capacityBits } = layer.memories[keep.memory];
  const share = capacityBits ? `, ${formatPercent(keep.tileBits / capacityBits)} of ${formatSize(capacityBits)}` : '';
  const isOutput = keep.role === 'output';
  const entries = isOutput ? drains : fills;
  const whole = tile * steps * instances;
  const derivation =
    ` = ${formatCount(steps)} steps × ${formatCount(tile)} × ${formatCount(instances)} ${instances === 1 ? 'instance' : 'instances'}` +
    (whole > entries ? ` − ${formatCount(whole - entries)} kept over, padded or cut short` : '');
  const served = below
    ? `${formatCount(isOutput ? below.drains : below.fills)} that ${isOutput ? 'leave' : 'enter'} ${below.memory}`
    : `${formatCount(layer.operations)} operations`;
  const perBit = (pj: number): string => `${formatCount(pj, 4)} pJ/bit`;
  const rules = [
    above
      ? '1 and 2: an instance takes in its new tile minus its previous one'
      : '3: the outermost keep has no fills or drains',
    isOutput
      ? '7: a sum that starts from zero needs no read'
      : '5: one read serves every instance that wants the element in that step',
  ];
  return paragraphs(
    `${bold(tensor)} in ${bold(keep.memory)}${isFused ? plain(` for ${layer.name}`) : ''}${keep.doubleBuffered ? ', double-buffered' : above && steps > 1 ? ', not double-buffered' : ''}`,
    facts([
      [
        'Tile',
        `${formatBytes(keep.tileBits)} = ${formatCount(tile)} elements × ${keep.elementBits} bit${share}; ${formatBytes(keep.effectiveBits)} live at once`,
      ],
      above && [
        isOutput ? 'Drains' : 'Fills',
        formatCount(entries) + (isFused ? '' : derivation) + `; each element comes ${formatCount(keep.refetch, 2)}×`,
      ],
      isOutput && above && ['Fills', `${formatCount(fills)} partial sums back from ${above.memory}`],
      [isOutput ? 'Updates' : 'Reads', `${formatCount(isOutput ? updates : reads)}, for the ${served}`],
      isOutput && [
        'Reads',
        `${formatCount(reads)} = ${formatCount(updates)} updates − ${formatCount(updates - reads)} from zero`,
      ],
      [
        'Energy',
        `${formatEnergy(keep.energyPj)} = ${formatCount(keep.readBits)} bit × ${perBit(memory.readPjPerBit)} + ` +
          `${formatCount(keep.trafficBits - keep.readBits)} bit × ${perBit(memory.writePjPerBit)}`,
      ],
      above && [
        'Timing',
        `a tile stays ${formatCycles(keep.turnaroundCycles)}, so each instance needs ` +
          `${formatCount(keep.requiredBitsPerCycle / 8, 2)} B/cycle; the layer takes ${formatCycles(layer.latencyCycles)}`,
      ],
    ]),
    note(`Rules ${rules.join('; ')}.`),
  );
}

export function tileText({ tile }: LoopReport): string {
  return (
    Object.entries(tile)
      .filter(([, size]) => size > 1)
      .map(([rank, size]) => `${rank} ${size}`)
      .join(' × ') || '1'
  );
}

export function loopHover(loop: LoopReport, enclosing: number): string {
  const last = enclosing - (loop.trips - 1) * loop.by;
  return facts([
    [
      loop.axis ? `Across ${loop.axis}` : 'Trips',
      `${formatCount(loop.trips)} = ⌈${formatCount(enclosing)} / ${formatCount(loop.by)}⌉ tiles of ` +
        `${loop.rank}${last < loop.by ? `, the last of ${formatCount(last)}` : ''}`,
    ],
    ['Beneath it', tileText(loop)],
  ]);
}

export function memoryUseHover(path: string, figures: Figures, mapping: string): string {
  const memory = figures.memories[path];
  const ports = figures.ports.filter(({ name }) => name === path || name.startsWith(`${path}.`));
  const tensors = Object.entries(memory.tensors);
  const rows = tensors.map(([name, own]) => [
    name,
    ...[own.tile, own.reads, own.fills, own.updates, own.drains].map((count) => formatCount(count)),
  ]);
  return paragraphs(
    `${bold(path)} under ${plain(mapping)}`,
    facts([
      [
        'Buffer use',
        occupancyText(memory) +
          (memory.bufferedBits > memory.peakBits ? `; ${formatSize(memory.bufferedBits)} with second copies` : ''),
      ],
      ['Energy', `${formatEnergy(memory.energyPj)} of ${formatEnergy(figures.energyPj)}`],
      ...ports.map(({ name, busyCycles, waitCycles }): [string, string] => [
        name === path ? 'Port' : name.slice(path.length + 1),
        `busy ${formatCount(busyCycles)} of ${formatCycles(figures.latencyCycles)}; the units wait ${formatCount(waitCycles)} for it`,
      ]),
      ports.length === 0 && ['Latency', `${formatCycles(figures.latencyCycles)}, none of it on this memory's account`],
    ]),
    rows.length > 0 &&
      rows.length <= 8 &&
      table('lrrrrr', [['Tensor', 'Tile', 'Reads', 'Fills', 'Updates', 'Drains'], ...rows]),
  );
}
