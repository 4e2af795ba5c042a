import {
  counted,
  formatCount,
  formatCycles,
  formatEnergy,
  formatPercent,
  formatSize,
} from '../../../language/model/figures.js';
import { cyclesOf, SAM_ROLES, unrolled } from './descriptors.js';
import type {
  DescriptorLayer,
  DescriptorsReport,
  PassReport,
  PortProgram,
  ProgramStep,
  SamReport,
} from './descriptors.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';

const MOST_BARS = 12_000;
const LEAST_BARS_IN_PROGRAM = 4;
const [HOST, DRAM] = ['host', 'DRAM'];

const totalOf = <T>(items: T[], of: (item: T) => number): number => items.reduce((sum, item) => sum + of(item), 0);
const passCount = ({ passes }: DescriptorLayer): number => totalOf(passes, ({ times }) => times);
const tileCount = ({ passes }: DescriptorLayer): number => totalOf(passes, ({ times, tiles }) => times * tiles);
const longestOf = ({ passes }: DescriptorLayer): number => Math.max(...passes.map((own) => own.longestProgram));

function dramText(layers: DescriptorLayer[]): string {
  const cycles = totalOf(layers, ({ loadCycles, storeCycles }) => loadCycles + storeCycles);
  const size = formatSize(totalOf(layers, ({ dramBits }) => dramBits));
  return `${size}, in ${cycles > 0 ? formatCycles(cycles) : 'no time unless it is given a bandwidth'}`;
}

function modeOf({ lowered, passes: [{ shape }] }: DescriptorLayer): string {
  return lowered ? 'lowered' : `${shape.kernel}×${shape.kernel}`;
}

function utilisationOf({ array }: DescriptorsReport, { macs, cycles }: DescriptorLayer): number {
  return macs / (array.filters * array.channels * cycles);
}

/** With a burst's fields in the order of the thesis's struct. */
export function stepText(step: ProgramStep): string {
  switch (step.kind) {
    case 'generate':
    case 'stutter':
      return `${step.kind}(${[step.start, step.xCount, step.xModify, step.yCount, step.yModify].join(', ')})`;
    case 'wait':
      return `wait(${step.cycles})`;
    case 'suspend':
      return 'suspend';
    case 'repeat':
      return `${step.count} × {${step.body.map(stepText).join('; ')}}${step.step === 0 ? '' : ` by ${step.step}`}`;
  }
}

function portName({ memories }: DescriptorsReport, { role, lane, line, port }: PortProgram): string {
  const { path } = memories.find((memory) => memory.role === role)!;
  return `${path.split('.').at(-1)}[${line === undefined ? lane : `${lane}, ${line}`}] ${port}`;
}

function splitText({ parts }: DescriptorLayer): string {
  const splits = Object.entries(parts).filter(([, count]) => count > 1);
  return splits.map(([what, count]) => `${formatCount(count)} by ${what}`).join(' × ');
}

function layerNote(own: DescriptorsReport, layer: DescriptorLayer): Note {
  const { cycles, hostCycles, lowered, passes, energyPj, source } = layer;
  const [{ shape, programs }] = passes;
  const runs = lowered ? `lowered to 1×1, as ${lowered}` : `directly as ${modeOf(layer)}`;
  const host = hostCycles > 0 ? `, of which ${formatCount(hostCycles)} lowering and lifting on the host` : '';
  const first = programs.filter(({ lane, role }) => lane === 0 && role !== 'lines');
  return {
    source,
    facts: [
      [
        'Runs',
        `${runs}, up to ${counted(shape.filtersAtOnce, 'filter')} and ${counted(shape.channelsAtOnce, 'channel')} at once`,
      ],
      ['Passes', `${splitText(layer) || 1}, with ${counted(tileCount(layer), 'tile')} of weights`],
      ['Cycles', `${formatCount(cycles)}${host}; ${formatPercent(utilisationOf(own, layer))} utilisation`],
      ['DRAM', dramText([layer])],
      ['Energy', formatEnergy(energyPj)],
      ['Programs', `up to ${counted(longestOf(layer), 'descriptor')} in a generator`],
      ...first.map(({ role, port, steps }): Fact => [`${role} ${port}`, steps.map(stepText).join('; ')]),
    ],
  };
}

function memoryNote({ reads, writes, energyPj, source }: SamReport): Note {
  const accesses = `${counted(reads, 'read')}, ${counted(writes, 'write')}`;
  return {
    source,
    facts: [
      ['Accesses', accesses],
      ['Energy', formatEnergy(energyPj)],
    ],
  };
}

function factsOf({ array, layers }: DescriptorsReport): Fact[] {
  const lowered = layers.filter((layer) => layer.lowered).length;
  const longest = layers.reduce((most, layer) => Math.max(most, longestOf(layer)), 0);
  const host = formatCycles(totalOf(layers, ({ hostCycles }) => hostCycles));
  return [
    ['Array', `${array.path}, ${counted(array.filters, 'row')} of ${counted(array.channels, 'PE')}`],
    ['Layers', `${layers.length - lowered} direct${lowered > 0 ? `, ${lowered} lowered in ${host} on the host` : ''}`],
    [
      'Programs',
      `${counted(totalOf(layers, passCount), 'pass', 'passes')}, up to ${counted(longest, 'descriptor')} in a generator`,
    ],
    ['DRAM', dramText(layers)],
  ];
}

function tablesOf(own: DescriptorsReport): TextTable[] {
  const layers = own.layers.map((layer) => ({
    cells: [
      layer.name,
      modeOf(layer),
      ...[passCount(layer), tileCount(layer), longestOf(layer), layer.cycles].map((count) => formatCount(count)),
      formatPercent(utilisationOf(own, layer)),
      formatSize(layer.dramBits),
      formatEnergy(layer.energyPj),
    ],
    source: layer.source,
  }));
  const memories = own.memories.map(({ path, role, words, reads, writes, energyPj, source }) => ({
    cells: [
      path,
      role,
      words ? formatCount(words) : '',
      formatCount(reads),
      formatCount(writes),
      formatEnergy(energyPj),
    ],
    source,
  }));
  return [
    {
      id: 'descriptor-layers',
      title: 'Layers',
      layout: 'llrrrrrrr',
      head: ['Layer', 'Runs', 'Passes', 'Tiles', 'Descriptors', 'Cycles', 'Utilisation', 'DRAM', 'Energy'],
      rows: layers,
    },
    {
      id: 'descriptor-memories',
      title: 'Memories',
      layout: 'llrrrr',
      head: ['Memory', 'Role', 'Words', 'Reads', 'Writes', 'Energy'],
      rows: memories,
    },
  ];
}

type Stretch = Omit<LaneBar, 'lane' | 'source'>;

/** The first run of a pass, descriptor by descriptor as far as `most` goes, and then the rest as one bar. */
function stretchesOf({ steps }: PortProgram, { cycles, times }: PassReport, origin: number, most: number): Stretch[] {
  const stretches: Stretch[] = [];
  // The first cycle loads a descriptor.
  let start = origin + 1;
  let isCut = false;
  for (const descriptor of unrolled(steps)) {
    const [{ kind }, end] = [descriptor, start + cyclesOf([descriptor])];
    isCut = kind !== 'suspend' && stretches.length === most;
    if (kind === 'suspend' || isCut) break;
    stretches.push({ start, end, label: kind, series: kind, detail: stepText(descriptor) });
    start = end;
  }
  if (!isCut && times === 1) return stretches;
  const detail = times > 1 ? `${formatCount(times)} passes of this shape in all` : 'the rest of the program';
  const end = origin + times * cycles;
  return [
    ...stretches,
    { start: isCut ? start : origin + cycles, end, label: 'and so on', series: 'and so on', detail },
  ];
}

function lanesOf(own: DescriptorsReport): Lanes {
  const programs = own.layers.flatMap(({ passes }) => passes.flatMap((pass) => pass.programs));
  const most = Math.max(LEAST_BARS_IN_PROGRAM, Math.floor(MOST_BARS / programs.length));
  const bars: LaneBar[] = [];
  for (const { name, startCycle, hostCycles, loadCycles, storeCycles, passes, source } of own.layers) {
    let origin = startCycle;
    const wait = (lane: string, label: string, cycles: number): void => {
      if (cycles > 0)
        bars.push({ lane, start: origin, end: origin + cycles, label, series: lane, detail: name, source });
      origin += cycles;
    };
    wait(HOST, 'lower', Math.ceil(hostCycles / 2));
    wait(DRAM, 'load', loadCycles);
    for (const pass of passes) {
      for (const program of pass.programs)
        for (const stretch of stretchesOf(program, pass, origin, most))
          bars.push({ ...stretch, lane: portName(own, program), detail: `${name}: ${stretch.detail}`, source });
      origin += pass.times * pass.cycles;
    }
    wait(DRAM, 'store', storeCycles);
    wait(HOST, 'lift', Math.floor(hostCycles / 2));
  }
  const ordered = programs.toSorted(
    (a, b) => SAM_ROLES.indexOf(a.role) - SAM_ROLES.indexOf(b.role) || a.lane - b.lane || (b.line ?? 0) - (a.line ?? 0),
  );
  const last = own.layers.at(-1);
  return {
    title: 'Descriptors',
    hint: 'The address generators of the first channel and filter, and the reads of the last channel.',
    cycles: last ? last.startCycle + last.cycles : 0,
    lanes: [
      ...new Set(ordered.map((program) => portName(own, program))),
      ...[DRAM, HOST].filter((name) => bars.some(({ lane }) => lane === name)),
    ],
    bars,
    levels: [],
  };
}

function rowsOf({ layers }: DescriptorsReport): Presentation['rows'] {
  const plain = [
    'name',
    'op',
    'macs',
    'lowered',
    'cycles',
    'hostCycles',
    'loadCycles',
    'storeCycles',
    'dramBits',
    'energyPj',
  ] as const;
  const accesses = SAM_ROLES.flatMap((role) => (['reads', 'writes'] as const).map((action) => [role, action] as const));
  return [
    [...plain, 'passes', 'tiles', 'longestProgram', ...accesses.map((pair) => pair.join(' '))],
    ...layers.map((layer) => [
      ...plain.map((key) => layer[key]),
      passCount(layer),
      tileCount(layer),
      longestOf(layer),
      ...accesses.map(([role, action]) => layer.accesses[role][action]),
    ]),
  ];
}

export function presentDescriptors(own: DescriptorsReport): Presentation {
  return {
    facts: factsOf(own),
    tables: tablesOf(own),
    notes: [...own.layers.map((layer) => layerNote(own, layer)), ...own.memories.map(memoryNote)],
    rows: rowsOf(own),
    lanes: () => lanesOf(own),
  };
}
