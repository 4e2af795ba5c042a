import Table from 'cli-table3';
import { formatArea, formatCount, formatEnergy, formatPercent, formatSize } from '../../language/model/figures.js';
import type { NotCosted } from '../../language/model/workload.js';
import type { FrontPoint, Report, TileMap } from '../engine/report/report.js';
import {
  typesText,
  energyParts,
  latencyParts,
  latencyText,
  notCostedLines,
  parametersText,
} from '../engine/report/summary.js';
import {
  bestBySize,
  isSizing,
  recomputationText,
  savingText,
  tilingText,
  utilisationOf,
  verdictOf,
} from '../engine/report/summary.js';
import { presentationOf, type TextTable } from '../engine/report/method-summary.js';
import { measuresOf, sensitivityTable, sweepFacts } from '../engine/report/sweep-summary.js';
import { instructionsText } from './instruction-tables.js';
import { densityText, gemmText, mergingText, systolicFacts, timesText } from '../engine/report/systolic-summary.js';

const EDGES =
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid';
const NO_BORDERS = { ...Object.fromEntries(EDGES.split(' ').map((edge) => [edge, ''])), middle: '  ' };
const MOST_FRONT_ROWS = 30;
const MOST_ROWS = 80;
const MOST_REASONS = 4;

/** `layout` has an `l` or an `r` for each column's alignment. */
export function table(layout: string, rows: string[][]): string {
  const colAligns = [...layout].map((side) => (side === 'l' ? 'left' : 'right'));
  const grid = new Table({
    chars: NO_BORDERS,
    colAligns,
    style: { 'padding-left': 0, 'padding-right': 0, border: [], head: [] },
  });
  grid.push(...rows);
  return grid.toString().replace(/ +$/gm, '');
}

export function notCostedText(notCosted: NotCosted[]): string | false {
  return notCosted.length > 0 && ['Not costed', ...notCostedLines(notCosted).map((line) => `  ${line}`)].join('\n');
}

function outputsText({ equal, elements, unchecked }: NonNullable<Report['outputs']>): string {
  const verdict = equal ? `all ${formatCount(elements)} equal` : 'differ from';
  return [
    (elements > 0 || !equal) && `${verdict} those of the naive evaluation, on seeded inputs`,
    unchecked.length > 0 && `too large to check: ${unchecked.join(', ')}`,
  ]
    .filter(Boolean)
    .join('; ');
}

function overview(report: Report): string {
  const { search } = report;
  const sum = (total: string, parts: string): string => [total, parts].filter(Boolean).join(' = ');
  const used = `${formatPercent(report.spatialUtilisation)} spatial, ${formatPercent(report.temporalUtilisation)} temporal`;
  // Tasks, streams and programs may have no time, no energy or no MACs to speak of.
  const isCosted = (figure: number): boolean => figure > 0 || !report.method;
  const rows = [
    isCosted(report.latencyCycles) && ['Latency', sum(latencyText(report), latencyParts(report))],
    isCosted(report.energyPj) && ['Energy', sum(formatEnergy(report.energyPj), energyParts(report))],
    isCosted(report.macs) && [
      'MACs',
      [formatCount(report.macs), typesText(report.types)].filter(Boolean).join(', with '),
    ],
    isCosted(report.latencyCycles) && ['Utilisation', `${used}; the bottleneck is ${report.bottleneck}`],
  ].filter((row) => row !== false);
  if (report.areaMm2 > 0) rows.push(['Area', formatArea(report.areaMm2)]);
  if (report.systolic) rows.push(...systolicFacts(report.systolic));
  rows.push(...(presentationOf(report)?.facts ?? []));
  if (report.outputs) rows.push(['Outputs', outputsText(report.outputs)]);
  if (search) {
    rows.push(
      ['Search', `least ${search.objective}: ${verdictOf(search)}, in ${formatCount(search.evaluations)} evaluations`],
      ['Space', search.space],
      ...sweepFacts(report),
    );
    for (const { parameters, reason } of search.infeasible.slice(0, MOST_REASONS))
      rows.push(['Left out', `${parametersText(parameters)}: ${reason}`]);
  }
  return rows.map(([label, text]) => label.padEnd(13) + text).join('\n');
}

function memoryTable({ memories, layers }: Report): string {
  const rows = Object.entries(memories).flatMap(([path, { capacityBits, peakBits, energyPj, tensors }]) => {
    const counts = Object.values(tensors);
    const totals = (['reads', 'fills', 'updates', 'drains'] as const).map((action) =>
      formatCount(counts.reduce((sum, own) => sum + own[action], 0)),
    );
    const use = capacityBits === null ? formatSize(peakBits) : `${formatSize(peakBits)} of ${formatSize(capacityBits)}`;
    const detail = Object.entries(layers.length === 1 ? tensors : {}).map(([name, own]) => [
      `  ${name}`,
      `${formatCount(own.tile)} elements`,
      ...[own.reads, own.fills, own.updates, own.drains].map((count) => formatCount(count)),
      formatEnergy(own.energyPj),
    ]);
    return [[path, use, ...totals, formatEnergy(energyPj)], ...detail];
  });
  return table('lrrrrrr', [['Memory', 'Peak', 'Reads', 'Fills', 'Updates', 'Drains', 'Energy'], ...rows]);
}

function layerTable({ layers }: Report): string {
  const rows = layers.map((layer) => [
    layer.name,
    layer.op,
    formatCount(layer.macs),
    formatCount(layer.latencyCycles),
    formatEnergy(layer.energyPj),
    formatPercent(utilisationOf(layer)),
    layer.bottleneck,
  ]);
  return table('llrrrrl', [['Layer', 'Op', 'MACs', 'Cycles', 'Energy', 'Utilisation', 'Bottleneck'], ...rows]);
}

function dataflowTable({ layers, systolic: whole }: Report): string {
  const rows = layers.flatMap(({ name, systolic, latencyCycles }) => {
    if (!systolic) return [];
    const { dataflow, folds, denseCycles, weights } = systolic;
    const sparse = weights ? [densityText(weights), dataflow === 'csOS' ? mergingText(weights) : ''] : ['', ''];
    return [
      [
        name,
        gemmText(systolic),
        dataflow,
        formatCount(folds),
        timesText(denseCycles / (latencyCycles || 1)),
        ...sparse,
      ],
    ];
  });
  const titles = ['Layer', 'Weights × inputs', 'Dataflow', 'Folds', 'Over dense'];
  return table('lllrrll', [[...titles, ...(whole!.storageBits ? ['Not zero', 'Columns merge'] : ['', ''])], ...rows]);
}

function groupTable({ groups }: Report): string {
  const rows = groups.map((group) => [
    `${group.layers[0]} to ${group.layers.at(-1)!}`,
    tilingText(group),
    formatCount(group.steps),
    formatCount(group.latencyCycles),
    formatEnergy(group.energyPj),
    `${formatSize(group.outerTrafficBits)}, ${savingText(group)}`,
    recomputationText(group),
  ]);
  return table('llrrrll', [['Fused', 'Tiles', 'Steps', 'Cycles', 'Energy', 'Outer traffic', 'Recomputation'], ...rows]);
}

/** The energy at each size, with a star on the mapping's own. */
function tileMapTable({ ranks, chosen, cells }: TileMap): string {
  const along = (axis: number): number[] => [...new Set(cells.map(({ sizes }) => sizes.at(axis)!))];
  const entry = (sizes: number[]): string => {
    const cell = cells.find((own) => own.sizes.join() === sizes.join());
    return (
      (sizes.join() === chosen.join() ? '* ' : '') + (!cell ? '' : cell.fits ? formatEnergy(cell.energyPj) : 'too big')
    );
  };
  const rows = (ranks.length > 1 ? along(0).map((size) => [size]) : [[]]).map((row) => [
    row.map((size) => `${ranks[0]} by ${size}`).join(),
    ...along(-1).map((size) => entry([...row, size])),
  ]);
  return table(`l${'r'.repeat(along(-1).length)}`, [
    [`Energy, ${ranks.at(-1)!} by`, ...along(-1).map(String)],
    ...rows,
  ]);
}

function frontTable(front: FrontPoint[], { sweep }: Report): string {
  const shown = ['energy', 'latency', 'area', 'edp'];
  const others = measuresOf(sweep ?? { objectives: [] }, front).filter(
    ({ name }) => sweep?.objectives.includes(name) && !shown.includes(name),
  );
  const rows = front
    .slice(0, MOST_FRONT_ROWS)
    .map((point, i) => [
      parametersText(point.parameters) || `${i + 1}`,
      formatEnergy(point.energyPj),
      formatCount(point.latencyCycles),
      formatArea(point.areaMm2),
      ...others.map(({ of, format }) => format(of(point))),
    ]);
  const more = front.length > rows.length ? `\n… and ${front.length - rows.length} more: see --json or --html` : '';
  return (
    table(`lrrr${'r'.repeat(others.length)}`, [
      ['Front', 'Energy', 'Cycles', 'Area', ...others.map(({ name }) => name)],
      ...rows,
    ]) + more
  );
}

function sizingTable(front: FrontPoint[]): string {
  const fewest = Math.min(...front.map(({ macs }) => macs!));
  const rows = bestBySize(front).map(({ parameters, bufferBits, trafficBits, macs, energyPj }) => [
    `${parameters.bufferSize}`,
    formatSize(bufferBits!),
    formatSize(trafficBits!),
    macs === fewest ? '' : `+${formatPercent(macs! / fewest - 1)}`,
    formatEnergy(energyPj),
  ]);
  const more = front.length > rows.length ? `\n… and ${front.length - rows.length} more: see --json or --html` : '';
  return table('rrrrr', [['Buffer', 'Needed', 'Off chip', 'Recomputed', 'Energy'], ...rows]) + more;
}

function tableText({ layout, head, rows }: TextTable): string {
  const more =
    rows.length > MOST_ROWS ? `\n… and ${formatCount(rows.length - MOST_ROWS)} more: see --json or --html` : '';
  return table(layout, [head, ...rows.slice(0, MOST_ROWS).map(({ cells }) => cells)]) + more;
}

export function reportText(report: Report): string {
  const parameters = parametersText(report.parameters);
  const isSingle = report.layers.length === 1;
  const sections = [
    `${report.name}: ${report.workload} on ${report.accelerator}${parameters && `(${parameters})`}${report.simulated ? ', simulated' : ''}`,
    overview(report),
    report.layers.length > 0 && memoryTable(report),
    report.layers.length > 1 && layerTable(report),
    report.systolic && dataflowTable(report),
    report.groups.length > 0 && groupTable(report),
    ...report.groups.map(({ tileMap }) => tileMap && tileMapTable(tileMap)),
    report.instructionLevel && instructionsText(report.instructionLevel),
    ...(presentationOf(report)?.tables.map(tableText) ?? []),
    report.front && (isSizing(report.front) ? sizingTable(report.front) : frontTable(report.front, report)),
    report.sweep?.axes.some(({ isNominal }) => !isNominal) && tableText(sensitivityTable(report.sweep)),
    isSingle && report.search && report.mapping.trimEnd(),
    notCostedText(report.notCosted),
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}
