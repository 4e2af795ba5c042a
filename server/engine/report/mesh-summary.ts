import {
  counted,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatSize,
} from '../../../language/model/figures.js';
import type { MeshCut, MeshLayer, MeshReport, MeshSample, MeshSegment } from './mesh.js';
import type { Fact, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';

const size = (bytes: number): string => formatSize(8 * bytes);
const LIMITS = { cores: 'cores', dram: 'DRAM', link: 'a link' };

const span = (first: number, count: number): string => (count > 1 ? `${first}–${first + count - 1}` : `${first}`);
const coresOf = ({ pieces }: MeshLayer): string => span(Math.min(...pieces.map(({ core }) => core)), pieces.length);
const splitOf = ({ split }: MeshLayer): string =>
  split.map(([rank, factor]) => `${rank} in ${factor}`).join(', ') || 'whole';

function nameOf({ layers }: MeshSegment): string {
  return layers.length > 1 ? `${layers[0]} … ${layers.at(-1)!}` : (layers[0] ?? 'pinned weights');
}

function factsOf(own: MeshReport, { latencyCycles }: Report): Fact[] {
  const busiest = own.links.reduce((a, b) => (b.bytes > a.bytes ? b : a), own.links[0]);
  const busy = own.cores.reduce((sum, { busyCycles }) => sum + busyCycles, 0) / (own.cores.length * latencyCycles || 1);
  const spatial = own.cuts.filter(({ mode }) => mode === 'spatial').length;
  const facts: Fact[] = [
    [
      'Tree',
      `${counted(own.segments.length, 'segment')}, ${own.cuts.length - spatial} temporal and ${spatial} spatial cuts beneath the root`,
    ],
    ['Cores', `${own.cores.length}, at work for ${formatPercent(busy)} of the time, ${formatEnergy(own.corePj)}`],
    [
      'Buffers',
      `up to ${formatSize(Math.max(...own.cores.map(({ peakBits }) => peakBits)))} each, ${formatEnergy(own.bufferPj)}`,
    ],
    ['DRAM', `${size(own.dramBytes)}, ${formatEnergy(own.dramPj)}`],
  ];
  if (busiest) {
    const most = `the busiest, from core ${busiest.from} to ${busiest.to}, carries ${size(busiest.bytes)}`;
    facts.push(['Links', `${formatCount(own.byteHops)} byte-hops, ${formatEnergy(own.linkPj)}; ${most}`]);
  }
  if (own.trees) {
    const { trees } = own;
    const count =
      trees.length > 9 ? `${trees[0]}.${trees.slice(1, 3)}e${trees.length - 1}` : formatCount(Number(trees));
    facts.push(['Space', `${count} shapes of tree for each order of the layers`]);
  }
  return facts;
}

function samplesTable(samples: MeshSample[]): TextTable {
  const depths = [...new Set(samples.map(({ depth }) => depth))].sort((a, b) => a - b);
  return {
    id: 'mesh-depths',
    title: 'Random trees, on average',
    layout: 'rrrrrrr',
    head: ['Depth', 'Trees', 'Energy', 'Cycles', 'DRAM', 'Byte-hops', 'DRAM time'],
    rows: depths.map((depth) => {
      const own = samples.filter((sample) => sample.depth === depth);
      const mean = (figure: keyof MeshSample): number => own.reduce((sum, one) => sum + one[figure], 0) / own.length;
      const traffic = [size(mean('dramBytes')), formatCount(mean('byteHops')), formatPercent(mean('dramShare'))];
      return {
        cells: [
          `${depth}`,
          `${own.length}`,
          formatEnergy(mean('energyPj')),
          formatCount(mean('latencyCycles')),
          ...traffic,
        ],
      };
    }),
  };
}

function tablesOf({ segments, layers, samples }: MeshReport): TextTable[] {
  return [
    {
      id: 'mesh-segments',
      title: 'Segments',
      layout: 'lrrlrrr',
      head: ['Segment', 'Layers', 'Cycles', 'Limit', 'Energy', 'DRAM', 'Buffer'],
      rows: segments.map((own) => ({
        cells: [
          nameOf(own),
          `${own.layers.length}`,
          formatCount(own.end - own.start),
          LIMITS[own.limit],
          formatEnergy(own.energyPj),
          size(own.dramBytes),
          formatSize(own.peakBits),
        ],
        source: own.source,
      })),
    },
    {
      id: 'mesh-layers',
      title: 'Layers',
      layout: 'lllrrrr',
      head: ['Layer', 'Cores', 'Split', 'Runs', 'Cycles a run', 'Energy', 'DRAM'],
      rows: layers.map((own) => ({
        cells: [
          own.name,
          coresOf(own),
          splitOf(own),
          `${own.runs.length}`,
          formatCount(own.cycles),
          formatEnergy(own.energyPj),
          size(own.dramBytes),
        ],
        source: own.source,
      })),
    },
    ...(samples ? [samplesTable(samples)] : []),
  ];
}

function layerNote(own: MeshLayer): Note {
  const from = [
    own.received.length > 0 && `${own.received.join(', ')} from other cores`,
    own.loaded.length > 0 && `${own.loaded.join(', ')} from DRAM`,
    own.pinned && 'pinned weights',
  ];
  return {
    source: own.source,
    hint: `cores ${coresOf(own)} · ${own.runs.length} × ${formatCycles(own.cycles)} · ${formatEnergy(own.energyPj)}`,
    facts: [
      ['Cores', `${coresOf(own)}, ${splitOf(own)}`],
      [
        'Runs',
        `${own.runs.length} of ${counted(own.batch, 'sample')}, each ${formatCycles(own.cycles)}, of which the cores work ${formatCount(own.coreCycles)}`,
      ],
      ['Reads', from.filter(Boolean).join('; ')],
      ['Result', own.stores ? 'goes to DRAM' : 'stays on chip'],
      ['Traffic', `${size(own.dramBytes)} of DRAM, ${formatCount(own.byteHops)} byte-hops`],
      ['Energy', formatEnergy(own.energyPj)],
    ],
  };
}

function cutNote(own: MeshCut, segment?: MeshSegment): Note {
  const cycles = segment ? segment.end - segment.start : own.cycles;
  const facts: Fact[] = [
    ['Cores', span(own.firstCore, own.cores)],
    ['Batch', `${own.batch}, as ${own.subBatches} × ${own.batch / own.subBatches}`],
    ['Time', formatCycles(cycles) + (segment ? `, limited by ${LIMITS[segment.limit]}` : '')],
  ];
  if (own.mode === 'spatial')
    facts.push(['Stages', own.stages > 1 ? `${own.stages}, pipelined` : '1: the branches run side by side']);
  if (segment) facts.push(['DRAM', size(segment.dramBytes)], ['Buffer', `up to ${formatSize(segment.peakBits)}`]);
  return { source: own.source, hint: `cores ${span(own.firstCore, own.cores)} · ${formatCycles(cycles)}`, facts };
}

/** Each core's pieces in the order of time. An end is the first index that is left out. */
function workList({ layers, cores }: MeshReport): Presentation['rows'] {
  const places = (own: number[], usesDram: boolean): string =>
    [...own.toSorted((a, b) => a - b), ...(usesDram ? ['DRAM'] : [])].join(' ');
  const items = layers.flatMap((layer) =>
    layer.runs.flatMap((run) => layer.pieces.map((piece) => ({ layer, run, piece }))),
  );
  items.sort((a, b) => a.piece.core - b.piece.core || a.run.start - b.run.start);
  return [
    [
      'core',
      'x',
      'y',
      'startCycle',
      'endCycle',
      'layer',
      'piece',
      'sources',
      'destinations',
      'inputBytes',
      'weightBytes',
    ],
    ...items.map(({ layer, run, piece }) => {
      const ranges = piece.ranges.map(([from, to], i) => {
        const first = layer.ranks[i] === layer.batchRank ? run.sample : 0;
        return `${layer.ranks[i]}=${first + from}:${first + to}`;
      });
      const { x, y } = cores[piece.core];
      const partners = [places(piece.sources, layer.loaded.length > 0), places(piece.destinations, layer.stores)];
      return [
        piece.core,
        x,
        y,
        run.start,
        run.end,
        layer.name,
        ranges.join(' '),
        ...partners,
        piece.inputBytes,
        piece.weightBytes,
      ];
    }),
  ];
}

function lanesOf({ cores, layers, segments }: MeshReport, cycles: number): Lanes {
  const lanes = cores.map((_, core) => `core ${core}`);
  const pieces = layers.flatMap((layer) =>
    layer.runs.flatMap(({ start, end, sample }) => {
      const detail = `${splitOf(layer)}; ${layer.batch > 1 ? 'samples' : 'sample'} ${span(sample, layer.batch)}`;
      const { name, source } = layer;
      return layer.pieces.map(({ core }) => ({
        lane: lanes[core],
        start,
        end,
        label: name,
        series: name,
        detail,
        source,
      }));
    }),
  );
  const windows = segments.map((own, i) => {
    const { start, end, source, limit } = own;
    const series = layers[i % Math.min(2, layers.length)].name;
    return { lane: 'segments', start, end, label: nameOf(own), series, detail: `Limited by ${LIMITS[limit]}`, source };
  });
  return {
    title: 'Cores against time',
    hint: 'Each bar is one piece of a layer, with its waits for DRAM and links.',
    cycles,
    lanes: [...lanes, 'segments'],
    bars: [...pieces, ...windows],
    levels: [],
  };
}

export function presentMesh(own: MeshReport, report: Report): Presentation {
  const segmentAt = ({ source }: MeshCut): MeshSegment | undefined =>
    own.segments.find((one) => one.source?.line === source!.line && one.source.column === source!.column);
  const cuts = own.cuts.filter(({ source }) => source).map((cut) => cutNote(cut, segmentAt(cut)));
  return {
    facts: factsOf(own, report),
    tables: tablesOf(own),
    notes: report.search ? [] : [...cuts, ...own.layers.map(layerNote)],
    get rows() {
      return workList(own);
    },
    lanes: () => lanesOf(own, report.latencyCycles),
  };
}
