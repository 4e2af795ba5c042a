import { product } from '../../../language/model/arithmetic.js';
import { formatCount, formatCycles, formatPercent } from '../../../language/model/figures.js';
import { BUFFERS, DIMENSIONS, FACTOR_LEVELS, type Factors } from '../../../language/model/fpga.js';
import type { Span } from '../../../language/model/problem.js';
import { stepsOf } from '../fpga/simulate.js';
import type { FpgaLayer, FpgaReport, FpgaShape, FpgaTemplate, FpgaWorkload } from './fpga.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';

const MOST_BARS = 60_000;
const FIRST_ARRAYS = 4;
const LANES = { load: 'load', execute: 'execute', write: 'write back' };

const ratioText = (ratio: number): string => `${ratio.toFixed(ratio < 10 ? 3 : 1)}×`;
const sixText = (values: number[]): string => values.map((value, d) => `${DIMENSIONS[d]} ${value}`).join(', ');
const shareText = (used: number, all: number): string => `${formatCount(used)} of ${formatCount(all)}`;
const shapeText = ({ pes, shape }: FpgaShape): string => `${pes} × (${shape.join(', ')})`;

/** The cycles for which each unit works on the layer. */
function busyCycles({ tile, passes }: FpgaLayer): Record<keyof typeof LANES, number> {
  const [outputs, tiles] = [passes * tile.outputTiles, passes * tile.outputTiles * tile.tilesEach];
  return {
    load: tiles * (tile.inputCycles + tile.weightCycles),
    execute: tiles * tile.executeCycles,
    write: outputs * tile.writeCycles,
  };
}

export const PACES = ['loads', 'multipliers', 'write-backs', 'register refills'] as const;

/** What sets the layer's pace. */
export function paceOf(layer: FpgaLayer): (typeof PACES)[number] {
  const { load, execute, write } = busyCycles(layer);
  if (execute < Math.max(load, write)) return load >= write ? 'loads' : 'write-backs';
  return layer.tile.executeCycles > layer.tile.multiplyCycles ? 'register refills' : 'multipliers';
}

function factsOf({ template, workloads, estimated, relaxation, tried }: FpgaReport, { types }: Report): Fact[] {
  const { pes, shape, dsps, deviceDsps, blockRams, deviceBlockRams, dataBits } = template;
  const [{ theoreticalCycles, normalisedLatency }] = workloads;
  const widths = Object.entries(types).flatMap(([role, names]) =>
    role === 'accumulate' ? [] : names.map((name) => Number(/\d+$/.exec(name))),
  );
  const quantised = widths.some((bits) => bits > dataBits) ? ', to which wider tensors are taken to be quantised' : '';
  const caveat = normalisedLatency < 1 ? ' (it can be below 1, as reads and writes overlap)' : '';
  const facts: Fact[] = [
    ['Array', `${pes} PEs of ${product(shape)} multipliers (${sixText(shape)}), at ${dataBits} bits${quantised}`],
    ['Resources', `${shareText(dsps, deviceDsps)} DSP slices, ${shareText(blockRams, deviceBlockRams)} block RAMs`],
    [
      'Theoretical',
      `${formatCycles(theoreticalCycles)}; the normalised latency is ${ratioText(normalisedLatency)}${caveat}`,
    ],
  ];
  if (estimated)
    facts.push([
      'Estimate',
      `${formatCycles(estimated.cycles)} before scheduling, proven least over ${formatCount(estimated.shapes)} shapes`,
    ]);
  if (!relaxation) return facts;
  const { relaxedCycles, rounding, enumerated } = relaxation;
  const parts = [
    relaxedCycles &&
      `the estimate is ${formatCycles(relaxedCycles)} over the reals and ${formatCount(tried[0].estimateCycles)} rounded`,
    `R up to ${formatCount(rounding, 2)}`,
    enumerated.length > 0 && `left to enumeration: ${enumerated.join(', ')}`,
  ];
  return [...facts, ['Relaxation', parts.filter(Boolean).join('; ')]];
}

function levelText(level: keyof Factors, { tile, factors }: FpgaLayer, { pes, shape, depths }: FpgaTemplate): string {
  const [count, { words }] = [product(factors[level]), tile];
  const full = (name: (typeof BUFFERS)[number]): string => `${name} ${formatPercent(words[name] / depths[name])}`;
  return {
    T: `${formatCount(count)} ${count === 1 ? 'tile' : 'tiles in turn'}`,
    S: `${shareText(count, pes)} PEs`,
    P: `${formatCount(count)} ${count === 1 ? 'fill' : 'fills'} of the registers · ${BUFFERS.slice(1).map(full).join(', ')}`,
    Q: `${formatCount(count)} ${count === 1 ? 'step' : 'steps'} on each · ${full('registers')}`,
    F: `${shareText(count, product(shape))} multipliers`,
  }[level];
}

function layerFacts(layer: FpgaLayer, template: FpgaTemplate): Fact[] {
  const { name, bounds, passes, tile, cycles, theoreticalCycles, folded } = layer;
  const [inputs, weights, execute, write] = [
    tile.inputCycles,
    tile.weightCycles,
    tile.executeCycles,
    tile.writeCycles,
  ].map((own) => formatCount(own));
  return [
    ['Layer', `${name}${folded.length > 0 ? `, with ${folded.join(', ')}` : ''}`],
    ['Loops', sixText(bounds) + (passes > 1 ? `, ${formatCount(passes)} times` : '')],
    [
      'Time',
      `${formatCycles(cycles)}, ${ratioText(cycles / theoreticalCycles)} the theoretical, paced by the ${paceOf(layer)}`,
    ],
    ['A tile', `loads in ${inputs} + ${weights} cycles, executes in ${execute}, is written back in ${write}`],
    ['Words', BUFFERS.map((own) => `${own} ${shareText(tile.words[own], template.depths[own])}`).join(', ')],
  ];
}

function notesOf({ workloads, template }: FpgaReport): Note[] {
  const blocks = new Map<Span | undefined, FpgaLayer[]>();
  for (const layer of workloads[0].layers)
    if (layer.mention) blocks.set(layer.source, [...(blocks.get(layer.source) ?? []), layer]);
  return [...blocks].flatMap(([source, layers]) => {
    const [[first], cycles] = [layers, layers.reduce((sum, own) => sum + own.cycles, 0)];
    const facts = layerFacts(first, template);
    return [
      { source, hint: `${formatCycles(cycles)} · ${paceOf(first)} · ${first.bounds.join(' × ')}`, facts },
      ...layers.map((layer): Note => ({ source: layer.mention!.source, facts: layerFacts(layer, template) })),
      ...first.levels!.map(({ level, source: own }): Note => {
        const hint = levelText(level, first, template);
        return { source: own, hint, facts: [[level, `${sixText(first.factors[level])}: ${hint}`], ...facts] };
      }),
    ];
  });
}

/** Where a layer has too many tiles to draw, one bar in each lane stands for the rest. */
function lanesOf({ layers, cycles }: FpgaWorkload): Lanes {
  const bars: LaneBar[] = [];
  let origin = 0;
  for (const { name, tile, passes, startupCycles, cycles: all, source } of layers) {
    origin += startupCycles;
    const own = all - startupCycles;
    const [most, each] = [bars.length + MOST_BARS / layers.length, own / passes];
    const reached = { load: origin, execute: origin, write: origin };
    for (let pass = 0; pass < passes && bars.length < most; pass++) {
      for (const { unit, start, end, outputTile } of stepsOf(tile)) {
        if (bars.length >= most) break;
        reached[unit] = origin + pass * each + end;
        const detail = `output tile ${shareText(outputTile + 1, tile.outputTiles)}`;
        bars.push({
          lane: LANES[unit],
          start: reached[unit] - end + start,
          end: reached[unit],
          label: name,
          series: LANES[unit],
          detail,
          source,
        });
      }
    }
    origin += own;
    for (const unit of reached.write < origin ? (['load', 'execute', 'write'] as const) : [])
      bars.push({
        lane: LANES[unit],
        start: reached[unit],
        end: origin,
        label: name,
        series: 'more of the same',
        source,
      });
  }
  return { title: 'Tiles through the array', cycles, lanes: Object.values(LANES), bars, levels: [] };
}

function tablesOf({ workloads, tried }: FpgaReport): TextTable[] {
  const isMix = workloads.length > 1;
  const mix: TextTable = {
    id: 'workloads',
    title: 'Workloads',
    layout: 'lrrrr',
    head: ['Workload', 'Weight', 'Cycles', 'Theoretical', 'Normalised'],
    rows: workloads.map(({ name, weight, cycles, theoreticalCycles, normalisedLatency }) => ({
      cells: [
        name,
        formatPercent(weight),
        formatCount(cycles),
        formatCount(theoreticalCycles),
        ratioText(normalisedLatency),
      ],
    })),
  };
  const arrays: TextTable = {
    id: 'arrays',
    title: tried.length > FIRST_ARRAYS ? 'The first arrays scheduled, and those that led' : 'Arrays scheduled',
    layout: 'lrrrrr',
    head: [`PEs × (${DIMENSIONS.join(', ')})`, 'DSPs', 'Block RAMs', 'Estimate', 'At least', 'Cycles'],
    rows: tried
      .filter(({ cycles }, i) => cycles ?? i < FIRST_ARRAYS)
      .map((own) => ({
        cells: [
          shapeText(own),
          ...[own.dsps, own.blockRams, own.estimateCycles, own.floorCycles].map((count) => formatCount(count)),
          own.cycles ? formatCount(own.cycles) : 'no fewer',
        ],
      })),
  };
  const layers = workloads.map(({ name, layers: own }, i): TextTable => ({
    id: `layers-${i}`,
    title: isMix ? `Layers of ${name}` : 'Layers',
    layout: 'llrrrrl',
    head: [
      isMix ? `Layer of ${name}` : 'Layer',
      DIMENSIONS.join(' × '),
      'Tiles',
      'PEs',
      'Cycles',
      'Normalised',
      'Paced by',
    ],
    rows: own.map((layer) => ({
      cells: [
        layer.name,
        layer.bounds.join(' × ') + (layer.passes > 1 ? `, ${formatCount(layer.passes)} times` : ''),
        ...[layer.passes * product(layer.factors.T), product(layer.factors.S), layer.cycles].map((count) =>
          formatCount(count),
        ),
        ratioText(layer.cycles / layer.theoreticalCycles),
        paceOf(layer),
      ],
      source: layer.source,
    })),
  }));
  return [...(isMix ? [mix] : []), ...(tried.length > 1 ? [arrays] : []), ...layers];
}

/** A row for each instruction. Each repeats the template's parameters, so that the file is one table. */
function rowsOf({ workloads, template }: FpgaReport): Presentation['rows'] {
  const along = (prefix: string): string[] => DIMENSIONS.map((name) => `${prefix}_${name}`);
  const scalars = ['pes', 'dataBits', 'busBits', 'dsps', 'blockRams'] as const;
  return [
    [
      ...['workload', 'layer', 'kind', 'passes', 'stride_h', 'stride_w', 'shortcut', 'batchNorm'],
      ...['L', ...FACTOR_LEVELS].flatMap(along),
      ...['cycles', 'theoreticalCycles', ...along('A'), ...scalars, ...BUFFERS.map((name) => `${name}Depth`)],
    ],
    ...workloads.flatMap(({ name, layers }) =>
      layers.map((layer) => [
        ...[
          name,
          layer.name,
          layer.kind,
          layer.passes,
          ...layer.strides,
          Number(layer.shortcut),
          Number(layer.batchNorm),
        ],
        ...[
          ...layer.bounds,
          ...FACTOR_LEVELS.flatMap((level) => layer.factors[level]),
          layer.cycles,
          layer.theoreticalCycles,
        ],
        ...[...template.shape, ...scalars.map((own) => template[own]), ...BUFFERS.map((own) => template.depths[own])],
      ]),
    ),
  ];
}

export function presentFpga(own: FpgaReport, report: Report): Presentation {
  return {
    facts: factsOf(own, report),
    tables: tablesOf(own),
    notes: notesOf(own),
    rows: rowsOf(own),
    lanes: () => lanesOf(own.workloads[0]),
  };
}
