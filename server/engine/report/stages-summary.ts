import {
  formatArea,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatPower,
  formatShort,
  formatSize,
  significant,
} from '../../../language/model/figures.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import type { PeriodBest, StageReport, StagesReport } from './stages.js';
import { parametersText } from './summary.js';

const MOST_FRAMES = 6;

const spanText = ({ layers }: StageReport): string =>
  layers.length === 1 ? layers[0].name : `${layers[0].name} to ${layers.at(-1)!.name}`;

/** The first objective's value, in its own unit where it has one. */
export function valueText({ search, clockHz }: Report, value: number): string {
  const power = (pjPerCycle: number): string => formatPower(pjPerCycle * 1e-12 * clockHz);
  const format = { area: formatArea, energy: formatEnergy, latency: formatCycles, power }[
    search!.objective.split(', ')[0]
  ];
  return format ? format(value) : value >= 1e9 ? value.toPrecision(4) : formatShort(value);
}

export function bestText(report: Report, best?: PeriodBest): string {
  if (!best) return 'too slow';
  return `${valueText(report, best.value)}, ${best.stages > 1 ? `${best.stages} stages, ` : ''}${formatCount(best.pes)} PEs`;
}

function factsOf(own: StagesReport, report: Report): Fact[] {
  const { periodCycles, stages, leastPeriodCycles: least, singlePeriodCycles: single, handover } = own;
  const rate = report.clockHz / periodCycles;
  const total = (key: 'pes' | 'sramBits'): number => stages.reduce((sum, stage) => sum + stage[key], 0);
  const power = report.energyPj > 0 ? ` at ${formatPower(report.energyPj * 1e-12 * rate)}` : '';
  const reserve =
    handover === 'single'
      ? 'no room is kept for the map that the next NPU still reads'
      : 'with a second copy of what is handed on';
  const facts: Fact[] = [
    ['Period', `${formatCycles(periodCycles)}: ${formatCount(significant(rate, 4), 4)} frames a second${power}`],
    [
      'Stages',
      `${stages.length}, with ${formatCount(total('pes'))} PEs and ${formatSize(total('sramBits'))} of SRAM (${reserve})`,
    ],
  ];
  if (least === undefined) return facts;
  const alone = single ? `; a single NPU needs ${formatCount(single)}, or ${formatCount(single / least, 2)}× that` : '';
  return [...facts, ['Least period', formatCycles(least) + alone]];
}

function notesOf(stage: StageReport, { periodCycles }: StagesReport): Note[] {
  const { cycles, pes, sramBits, areaMm2, energyPj, layers, source } = stage;
  if (!source) return [];
  const share = `${formatCycles(cycles)}, ${formatPercent(cycles / periodCycles)} of the period`;
  const facts: Fact[] = [
    ['Time', share],
    ['NPU', `${formatCount(pes)} PEs, ${formatSize(sramBits)} of SRAM, ${formatArea(areaMm2)}`],
    ['Energy', `${formatEnergy(energyPj)} a frame`],
  ];
  return [
    { source, hint: `${share} · ${formatSize(sramBits)} · ${formatArea(areaMm2)}`, facts },
    ...layers.map((layer): Note => {
      return {
        source: layer.source,
        facts: [['Layer', `${formatCycles(layer.cycles)}, ${formatEnergy(layer.energyPj)}`], ...facts],
      };
    }),
  ];
}

function lanesOf({ stages, periodCycles }: StagesReport): Lanes {
  const frames = Math.min(MOST_FRAMES, stages.length + 1);
  const lanes = stages.map(({ pes }, i) => `${i + 1}: ${formatCount(pes)} PEs`);
  const bars = stages.flatMap(({ layers, cycles }, i) => {
    const working = layers.filter((layer) => layer.cycles > 0);
    const gap = (cycles - working.reduce((sum, layer) => sum + layer.cycles, 0)) / Math.max(1, working.length - 1);
    return Array.from({ length: frames }, (_, frame) => {
      let at = (frame + i) * periodCycles - gap;
      return working.map(({ name, cycles: own, source }): LaneBar => {
        const [start, series] = [at + gap, `frame ${frame + 1}`];
        return { lane: lanes[i], start, end: (at = start + own), label: name, series, detail: series, source };
      });
    }).flat();
  });
  return {
    title: 'Frames through the pipeline',
    cycles: (frames + stages.length - 1) * periodCycles,
    lanes,
    bars,
    levels: [],
  };
}

export function presentStages(own: StagesReport, report: Report): Presentation {
  const stages: TextTable = {
    id: 'stages',
    title: 'Stages',
    layout: 'llrrrrr',
    head: ['Layers', 'NPU', 'PEs', 'Cycles', 'SRAM', 'Area', 'Energy'],
    rows: own.stages.map((stage) => ({
      cells: [
        spanText(stage),
        parametersText(stage.parameters),
        formatCount(stage.pes),
        formatCount(stage.cycles),
        formatSize(stage.sramBits),
        formatArea(stage.areaMm2),
        formatEnergy(stage.energyPj),
      ],
      source: stage.source ?? stage.layers[0].source,
    })),
  };
  const periods: TextTable = {
    id: 'periods',
    title: 'By period',
    layout: 'rll',
    head: ['Period', 'Pipeline', 'Single NPU'],
    rows: own.curve.map(({ periodCycles, pipeline, single }) => ({
      cells: [formatCount(periodCycles), bestText(report, pipeline), bestText(report, single)],
    })),
  };
  const columns = ['pes', 'cycles', 'sramBits', 'areaMm2', 'energyPj'] as const;
  return {
    facts: factsOf(own, report),
    tables: own.curve.length > 0 ? [stages, periods] : [stages],
    notes: own.stages.flatMap((stage) => notesOf(stage, own)),
    rows: [
      ['firstLayer', 'lastLayer', 'parameters', ...columns],
      ...own.stages.map((stage) => [
        stage.layers[0].name,
        stage.layers.at(-1)!.name,
        parametersText(stage.parameters),
        ...columns.map((column) => stage[column]),
      ]),
    ],
    lanes: () => lanesOf(own),
  };
}
