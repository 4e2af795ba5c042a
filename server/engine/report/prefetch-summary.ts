import {
  counted,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatSize,
} from '../../../language/model/figures.js';
import type { Fact, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { PrefetchReport, ScheduledInstruction, TiledGroup } from './prefetch.js';
import type { Report } from './report.js';

const spanning = ({ layers }: TiledGroup): string =>
  layers.length > 1 ? `${layers[0]} … ${layers.at(-1)}` : layers[0];
const boxText = ({ box }: ScheduledInstruction): string => `[${box.map((edges) => edges.join(':')).join(', ')}]`;

function factsOf(own: PrefetchReport, { latencyCycles, computeCycles, memories }: Report): Fact[] {
  const count = (op: string): number => own.instructions.filter((each) => each.op === op).length;
  const above = (cycles: number): string =>
    latencyCycles > cycles ? `${formatPercent(latencyCycles / cycles - 1)} above` : 'at';
  const { capacityBits } = memories[own.buffer];
  const cuts = own.groups.filter(({ isCut }) => isCut).length - 1;
  const busy = `max(compute ${formatCount(computeCycles)}, DRAM ${formatCount(own.dramCycles)})`;
  const least = `; any schedule needs ${formatCycles(own.compulsoryCycles)} for its traffic`;
  const facts: Fact[] = [
    [
      'Schedule',
      `${counted(count('compute'), 'tile')} in ${counted(own.groups.length, 'group')}, with ${counted(cuts, 'DRAM cut')}`,
    ],
    [
      'DRAM',
      `${formatSize(own.trafficBits)} in ${counted(count('load'), 'load')} and ${counted(count('store'), 'store')}, ` +
        `busy for ${formatPercent(own.dramCycles / (latencyCycles || 1))} of the time`,
    ],
    [
      'Buffer',
      `${formatSize(own.peakBits)}${capacityBits ? ` of ${formatSize(capacityBits)}` : ''} at most, ${formatSize(own.averageBits)} on average`,
    ],
    ['Bound', `${above(own.boundCycles)} ${busy}${own.compulsoryCycles > 0 ? least : ''}`],
  ];
  if (own.livePeakBits !== undefined)
    facts.push(['Replay', `each tile runs once, after its inputs; at most ${formatSize(own.livePeakBits)} are live`]);
  return facts;
}

function groupTable({ groups }: PrefetchReport): TextTable {
  return {
    id: 'groups',
    title: 'Groups',
    layout: 'lrllrrrr',
    head: ['Group', 'Layers', 'Cut before', 'Loops', 'Compute', 'Waits', 'Traffic', 'Buffer'],
    rows: groups.map((group, i) => ({
      cells: [
        spanning(group),
        formatCount(group.layers.length),
        i === 0 ? '' : group.isCut ? 'DRAM' : 'fine',
        group.loops,
        formatCount(group.computeCycles),
        formatCount(group.stallCycles),
        formatSize(group.trafficBits),
        formatSize(group.peakBits),
      ],
      source: group.source,
    })),
  };
}

function notesOf({ groups, layers, instructions }: PrefetchReport): Note[] {
  const timeOf = (own: { computeCycles: number; stallCycles: number }): string =>
    formatCycles(own.computeCycles) + (own.stallCycles > 0 ? `, waits ${formatCount(own.stallCycles)}` : '');
  const ofGroups = groups
    .filter(({ layers: members, loops }) => members.length > 1 || loops)
    .map((group): Note => ({
      source: group.source,
      hint: `${counted(group.tiles, 'tile')}, ${formatSize(group.trafficBits)} moved, ${formatSize(group.peakBits)} held`,
      facts: [
        ['Group', `${spanning(group)}, in ${counted(group.tiles, 'tile')}`],
        ['Time', timeOf(group)],
        ['DRAM', formatSize(group.trafficBits)],
        ['Buffer', `${formatSize(group.peakBits)} at most`],
      ],
    }));
  const ofLayers = layers.map((layer): Note => ({
    source: layer.source,
    hint: timeOf(layer),
    facts: [
      ['Layer', `${layer.name}, in ${counted(layer.tiles, 'tile')}`],
      ['Time', timeOf(layer)],
      ['Core', `${formatEnergy(layer.energyPj)} for ${counted(layer.operations, 'operation')}`],
      ['DRAM', `${formatSize(layer.trafficBits)}, against ${formatSize(layer.unfusedTrafficBits)} unfused`],
    ],
  }));
  const ofTransfers = instructions
    .filter(({ op, source }) => op !== 'compute' && source)
    .map((own): Note => {
      const time = `cycles ${formatCount(own.start)} to ${formatCount(own.end)}`;
      return {
        source: own.source,
        hint: `${formatSize(own.bits)}, ${time}`,
        facts: [
          ['Moves', `${own.tensor}${boxText(own)}: ${formatSize(own.bits)}, ${formatEnergy(own.energyPj)}`],
          ['Time', time],
        ],
      };
    });
  return [...ofGroups, ...ofLayers, ...ofTransfers];
}

/** A load's room counts from the end of the tile before its `from`, so a level starts with the wait for its tile. */
function lanesOf({ dram, core, buffer, instructions, layers }: PrefetchReport, report: Report): Lanes {
  const sources = new Map(layers.map(({ name, source }) => [name, source]));
  const tiles = instructions.filter(({ op }) => op === 'compute');
  const seriesOf = ({ op, isWeight }: ScheduledInstruction): string =>
    ({ compute: 'tiles', store: 'stores', load: isWeight ? 'weights' : 'inputs' })[op];
  return {
    title: 'DRAM, compute and buffer',
    hint: 'A gap in the lower lane is a stall. The level is what the schedule sets aside.',
    cycles: report.latencyCycles,
    lanes: [dram, core],
    bars: instructions.map((own) => ({
      lane: own.op === 'compute' ? core : dram,
      start: own.start,
      end: own.end,
      label: own.op === 'compute' ? own.name : own.name.slice(own.op.length + 1),
      series: seriesOf(own),
      detail:
        `${own.op} ${own.tensor}${boxText(own)}, ${formatSize(own.bits)}` +
        (own.limit ? `, ${own.op === 'load' ? 'from' : 'until'} ${own.limit}` : ''),
      source: own.source ?? sources.get(own.layer),
    })),
    levels: [
      {
        name: buffer,
        capacityBits: report.memories[buffer].capacityBits,
        points: tiles.map(({ start, stallCycles = 0, bufferBits = 0 }) => [start - stallCycles, bufferBits]),
      },
    ],
  };
}

export function presentPrefetch(own: PrefetchReport, report: Report): Presentation {
  return {
    facts: factsOf(own, report),
    tables: [groupTable(own)],
    advice: own.warnings,
    notes: notesOf(own),
    rows: [
      ['id', 'op', 'layer', 'tile', 'tensor', 'box', 'bits', 'reads', 'after', 'start', 'end', 'energyPj'],
      ...own.instructions.map((each) => [
        ...[each.id, each.op, each.layer, each.tile, each.tensor, boxText(each), each.bits],
        ...[each.reads.join(' '), each.after.join(' '), each.start, each.end, each.energyPj],
      ]),
    ],
    lanes: () => lanesOf(own, report),
  };
}
