import { formatArea, formatCount, formatCycles, formatEnergy } from '../../../language/model/figures.js';
import { formatPercent, formatPower, formatSize } from '../../../language/model/figures.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import type { SerialLayer, SerialReport } from './serial.js';

const FORMATS: Partial<Record<string, (value: number) => string>> = {
  size: formatSize,
  energy: formatEnergy,
  area: formatArea,
};

const figureText = (measure: string, value: number): string => FORMATS[measure]?.(value) ?? formatCount(value, 3);

const totalOf = ({ layers }: SerialReport, key: 'cycles' | 'surplusCycles' | 'roundingCycles'): number =>
  layers.reduce((sum, layer) => sum + (layer[key] ?? 0), 0);

const powerOf = ({ energyPj, cycles }: SerialLayer, { clockHz }: Report): string =>
  formatPower((energyPj * 1e-12 * clockHz) / (cycles || 1));

function factsOf(own: SerialReport): Fact[] {
  const { pes, overheadCycles, meanUtilisation, dynamicWatts, leakageWatts, fits } = own;
  const lost = (key: 'surplusCycles' | 'roundingCycles'): string =>
    `${formatCycles(totalOf(own, key))} (${formatPercent(totalOf(own, key) / (totalOf(own, 'cycles') || 1))})`;
  const core = [
    own.core,
    pes > 0 && `${formatCount(pes)} PEs`,
    meanUtilisation !== undefined && `mean layer utilisation ${formatPercent(meanUtilisation)}`,
    overheadCycles > 0 && `${formatCycles(overheadCycles)} of overhead`,
  ];
  const power = `${formatPower(dynamicWatts + leakageWatts)} = ${formatPower(dynamicWatts)} dynamic + ${formatPower(leakageWatts)} leakage`;
  const verdict = fits === undefined ? '' : fits ? ': it fits on chip' : ': it does not fit on chip';
  const facts: (Fact | false)[] = [
    ['Core', core.filter(Boolean).join(', ')],
    pes > 0 && [
      'Lost',
      `${lost('surplusCycles')} to dropped results, ${lost('roundingCycles')} to rounding and overheads`,
    ],
    dynamicWatts + leakageWatts > 0 && ['Power', power],
    ['Storage', `${formatSize(own.weightBits)} of weights, at most ${formatSize(own.peakMapBits)} of maps${verdict}`],
  ];
  return facts.filter((fact) => fact !== false);
}

/** Each column's title and text. */
function columnsOf(own: SerialReport, report: Report): [string, (layer: SerialLayer) => string][] {
  const columns: ([string, (layer: SerialLayer) => string] | false)[] = [
    ['Cycles', ({ cycles }) => formatCount(cycles)],
    own.meanUtilisation !== undefined && ['Utilisation', ({ utilisation }) => formatPercent(utilisation!)],
    own.pes > 0 && ['Dropped', ({ surplusCycles }) => formatCount(surplusCycles!)],
    own.pes > 0 && ['Rounding', ({ roundingCycles }) => formatCount(roundingCycles!)],
    own.dynamicWatts > 0 && ['Energy', ({ energyPj }) => formatEnergy(energyPj)],
    own.dynamicWatts > 0 && ['Power', (layer) => powerOf(layer, report)],
    ['Live maps', ({ mapBits }) => formatSize(mapBits)],
  ];
  return columns.filter((column) => column !== false);
}

function layerTable(
  id: string,
  title: string,
  layers: SerialLayer[],
  columns: ReturnType<typeof columnsOf>,
): TextTable {
  return {
    id,
    title,
    layout: `ll${'r'.repeat(columns.length)}`,
    head: ['Layer', 'Op', ...columns.map(([name]) => name)],
    rows: layers.map((layer) => ({
      cells: [layer.name, layer.op, ...columns.map(([, text]) => text(layer))],
      source: layer.source,
    })),
  };
}

function memoryTable({ memories }: SerialReport): TextTable {
  return {
    id: 'serial-memories',
    title: 'Memories',
    layout: 'llrrrr',
    head: ['Memory', 'Holds', 'Size', 'Banks', 'Word', 'Words a bank'],
    rows: memories.map(({ path, holds, banks, wordBits, capacityBits, source }) => ({
      cells: [
        path,
        holds.join(', '),
        capacityBits === null ? 'unlimited' : formatSize(capacityBits),
        formatCount(banks),
        wordBits > 0 ? `${formatCount(wordBits)} bit` : '',
        wordBits > 0 && capacityBits !== null ? formatCount(Math.floor(capacityBits / banks / wordBits)) : '',
      ],
      source,
    })),
  };
}

function lanesOf({ core, layers, overheadCycles, memories, fits }: SerialReport, report: Report): Lanes {
  const bars = layers.map(({ name, op, startCycle, cycles, utilisation, source }): LaneBar => {
    const detail = utilisation === undefined ? op : `${op}, ${formatPercent(utilisation)} utilisation`;
    return { lane: core, start: startCycle, end: startCycle + cycles, label: name, series: op, detail, source };
  });
  if (overheadCycles > 0)
    bars.unshift({ lane: core, start: 0, end: overheadCycles, label: 'overhead', series: 'overhead' });
  const room = memories.reduce((bits, own) => bits + (own.holds.includes('maps') ? (own.capacityBits ?? 0) : 0), 0);
  const points = layers.map(({ startCycle, mapBits }): [number, number] => [startCycle, mapBits]);
  return {
    title: 'Layer after layer',
    cycles: report.latencyCycles,
    lanes: [core],
    bars,
    levels: [{ name: 'map storage', capacityBits: fits === undefined || room === 0 ? null : room, points }],
  };
}

export function presentSerial(own: SerialReport, report: Report): Presentation {
  const [columns, measures] = [columnsOf(own, report), Object.entries(own.measures)];
  const reported = measures.map(([name, measure]): (typeof columns)[number] => [
    name,
    ({ figures }) => figureText(measure, figures[name]),
  ]);
  const tables = [
    layerTable('serial-layers', 'Layers', own.layers, columns),
    reported.length > 0 && layerTable('serial-figures', `What ${own.core} reports`, own.layers, reported),
    own.memories.length > 0 && memoryTable(own),
  ];
  const keys = [
    'macs',
    'startCycle',
    'cycles',
    'utilisation',
    'surplusCycles',
    'roundingCycles',
    'energyPj',
    'mapBits',
  ] as const;
  return {
    facts: factsOf(own),
    tables: tables.filter((table) => table !== false),
    notes: own.layers.map((layer): Note => ({
      source: layer.source,
      facts: columns.map(([name, text]) => [name, text(layer)]),
    })),
    rows: [
      ['layer', 'op', ...keys, ...measures.map(([name]) => name)],
      ...own.layers.map((layer) => [
        layer.name,
        layer.op,
        ...keys.map((key) => layer[key]),
        ...Object.values(layer.figures),
      ]),
    ],
    lanes: () => lanesOf(own, report),
  };
}
