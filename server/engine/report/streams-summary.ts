import { counted, formatArea, formatCount, formatEnergy, formatSize } from '../../../language/model/figures.js';
import type { Fact, Note, Presentation, TextTable } from './method-summary.js';
import type { StreamMemory, StreamPair, StreamPortReport, StreamReport, Walk } from './streams.js';

/** The part that a port is declared in. Empty for a port of the accelerator itself. */
export const componentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('.')));

const wordsText = (words: number): string => counted(words, 'word');

const isBound = (own: StreamPair | StreamReport): boolean =>
  ('pairs' in own ? own.pairs : [own]).some((pair) => pair.isLiveBound && pair.liveWords === own.liveWords);

const liveText = (stream: StreamReport): string => `${isBound(stream) ? 'at most ' : ''}${wordsText(stream.liveWords)}`;

function macrosText({ banks, lanes, macro }: StreamMemory): string {
  return `${banks}${lanes > 1 ? ` × ${lanes}` : ''} × ${macro}`;
}

/** Such as `98 along 0, 5 along 1 by 8, 2 times`. */
export function walkText({ counters }: Walk): string {
  const texts = counters.map(({ dimension, count, stride }) =>
    dimension === null ? `${count} times` : `${count} along ${dimension}${stride === 1 ? '' : ` by ${stride}`}`,
  );
  return texts.join(', ') || 'one element';
}

export function streamHint(stream: StreamReport): string {
  const { ringWords, boundWords, memory, steps } = stream;
  const parts =
    ringWords === 0
      ? ['no memory']
      : [`${liveText(stream)} (bound ${formatCount(boundWords)})`, ...(memory ? [formatArea(memory.areaMm2)] : [])];
  return [...parts, `${formatCount(steps)} steps`].join(' · ');
}

export function streamFacts(stream: StreamReport): Fact[] {
  const { name, boundWords, ringWords, widthBits, memory, steps, idealSteps } = stream;
  const built = memory
    ? `${macrosText(memory)} hold ${wordsText(memory.words)}: ${formatArea(memory.areaMm2)}, and ${formatEnergy(memory.energyPj)} for a frame`
    : 'None are on offer. Declare a part of the class Macros, such as SramMacros, for area and energy';
  const sizes: Fact[] = [
    [
      'Minimum',
      `${liveText(stream)} of ${widthBits} bits, in a ring of ${formatCount(ringWords)} (${formatSize(ringWords * widthBits)})`,
    ],
    ['Bound', wordsText(boundWords)],
    ['Macros', built],
  ];
  return [
    ['Stream', name],
    ...(ringWords > 0 ? sizes : ([['Memory', 'None: each element is read as it arrives, or not at all']] as Fact[])),
    ['Steps', `${formatCount(steps)} for a frame; ${formatCount(idealSteps)} if memory answered at once`],
  ];
}

function notesOf(stream: StreamReport): Note[] {
  const [facts, hint, ports] = [streamFacts(stream), streamHint(stream), [...stream.producers, ...stream.consumers]];
  const withWalks = ({ walks }: StreamPortReport): Fact[] => [
    ...walks.map((walk): Fact => ['Walks', `${walks.length > 1 ? `${walk.name}: ` : ''}${walkText(walk)}`]),
    ...facts,
  ];
  return [
    ...stream.wires.map((source, i) => ({ source, facts, ...(i === 0 && { hint }) })),
    ...ports.map((port) => ({ source: port.source, facts: withWalks(port) })),
    ...ports.flatMap((port) =>
      port.keep ? [{ source: port.keep, hint: `${port.path}: ${hint}`, facts: withWalks(port) }] : [],
    ),
  ];
}

function tablesOf(streams: StreamReport[]): TextTable[] {
  const sizes = (own: StreamPair | StreamReport): string[] =>
    (['boundWords', 'liveWords', 'ringWords', 'idealSteps', 'steps'] as const).map(
      (key) => `${key === 'liveWords' && isBound(own) ? '≤ ' : ''}${formatCount(own[key])}`,
    );
  const head = ['Bound', 'Live', 'Ring', 'Ideal steps', 'Steps'];
  const pairs = streams.flatMap(({ pairs: own, producers, consumers }) =>
    (own.length > 1 ? own : []).map((pair) => ({
      cells: [
        producers[pair.producer[0]].walks[pair.producer[1]].name,
        consumers[pair.consumer[0]].walks[pair.consumer[1]].name,
        ...sizes(pair),
      ],
      source: consumers[pair.consumer[0]].source,
    })),
  );
  const buffers = streams.map((stream) => {
    const { name, memory, wires } = stream;
    const built = memory
      ? [macrosText(memory), formatArea(memory.areaMm2), formatEnergy(memory.energyPj)]
      : ['', '', ''];
    return { cells: [name, ...sizes(stream), ...built], source: wires[0] };
  });
  return [
    {
      id: 'streams',
      title: 'Buffers, in words',
      layout: 'lrrrrrlrr',
      head: ['Stream', ...head, 'Macros', 'Area', 'Energy'],
      rows: buffers,
    },
    {
      id: 'patterns',
      title: 'Patterns that connect',
      layout: 'llrrrrr',
      head: ['Producer', 'Consumer', ...head],
      rows: pairs,
    },
  ].filter(({ rows }) => rows.length > 0);
}

export function presentStreams(streams: StreamReport[]): Presentation {
  const buffers = streams.filter(({ ringWords }) => ringWords > 0);
  const bits = buffers.reduce((sum, { ringWords, widthBits }) => sum + ringWords * widthBits, 0);
  const columns = ['name', 'widthBits', 'boundWords', 'liveWords', 'ringWords', 'idealSteps', 'steps'] as const;
  const built = ['macro', 'banks', 'lanes', 'areaMm2', 'energyPj'] as const;
  return {
    facts: [['Buffers', `${buffers.length} of ${streams.length} connections need memory, ${formatSize(bits)} in all`]],
    tables: tablesOf(streams),
    notes: streams.flatMap(notesOf),
    rows: [
      [...columns, ...built],
      ...streams.map((stream) => [...columns.map((key) => stream[key]), ...built.map((key) => stream.memory?.[key])]),
    ],
  };
}
