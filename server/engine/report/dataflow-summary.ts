import {
  counted,
  formatBytes,
  formatCount,
  formatCycles,
  formatPercent,
  formatSeconds,
} from '../../../language/model/figures.js';
import type { Problem } from '../../../language/model/problem.js';
import type { DataflowActor, DataflowBounds, DataflowChannel, DataflowReport, PlacedObject } from './dataflow.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';

type Member = DataflowActor | DataflowChannel;

const [MOST_NAMED, MOST_MARKED, MOST_LANES, MOST_ADDRESSES] = [5, 20, 64, 64];

const some = (names: string[]): string =>
  names.slice(0, MOST_NAMED).join(', ') + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '');
const bytesIfAny = (bits: number): string => (bits > 0 ? formatBytes(bits) : '');

export const ownerOf = (own: DataflowReport, { kind, owner }: PlacedObject): Member =>
  (kind === 'working' ? own.actors : own.channels)[owner];

function firingText({ actors, firings }: DataflowReport, firing: number): string {
  const { actor, index } = firings[firing];
  return actors[actor].name + (actors[actor].firings > 1 ? `[${index}]` : '');
}

export function objectText(own: DataflowReport, object: PlacedObject): string {
  if (object.kind === 'feedback') return `initial tokens of ${ownerOf(own, object).name}`;
  const first = firingText(own, object.first);
  return object.kind === 'working' ? `working memory of ${first}` : `${first} -> ${firingText(own, object.last)}`;
}

/** The cycles between which an object lives, in the iteration that the report times. */
export function lifetimeOf({ firings, actors }: DataflowReport, { first, last }: PlacedObject, end: number): number[] {
  return first < 0
    ? [0, end]
    : [firings[first].startCycle, firings[last].startCycle + actors[firings[last].actor].cycles];
}

const forcingOf = ({ channels, actors }: DataflowReport): Member[] =>
  [...channels, ...actors].filter(({ forcingBits }) => forcingBits > 0).sort((a, b) => b.forcingBits - a.forcingBits);

function periodText({ periodCycles, critical }: DataflowBounds, { clockHz, latencyCycles }: Report): string {
  if (latencyCycles === 0) return 'unknown, as no task has a time';
  if (periodCycles === 0) return 'no circle of channels keeps iterations from overlapping';
  return `${formatCount(periodCycles, 3)} cycles (${formatSeconds(periodCycles / clockHz)}), set by ${some(critical)}`;
}

function allocationText({ allocation, lowerBits }: DataflowBounds): string {
  if (!allocation) return 'no addresses, as there are over 30,000 objects or 20,000 firings';
  const { bits } = allocation;
  return `${formatBytes(bits)}, ${bits === lowerBits ? 'proven optimal' : `${formatPercent(bits / lowerBits - 1)} above the lower bound`}`;
}

function verdictOf({ memory, lowerBits, upperBits, allocation, scheduled }: DataflowReport): string {
  const fits = (bits = Infinity): boolean => bits <= memory!.capacityBits;
  if (fits(upperBits)) return 'enough without any reuse';
  if (fits(allocation?.bits)) return 'enough for every schedule, with reuse';
  if (fits(scheduled?.allocation?.bits)) return 'enough for this schedule';
  return fits(lowerBits) ? 'above the lower bound, but no allocation was found' : 'too small to suit every schedule';
}

function factsOf(own: DataflowReport, report: Report): Fact[] {
  const { objects, exclusions, scheduled, baseline, memory, lowerBits } = own;
  const all = objects.buffer + objects.working + objects.feedback;
  const density = (pairs?: number): string =>
    pairs === undefined || all < 2
      ? ''
      : `; ${counted(pairs, 'exclusion')}, density ${((2 * pairs) / all / (all - 1)).toFixed(2)}`;
  const tasks = own.actors.filter(({ kind }) => kind === 'task');
  const firings = tasks.reduce((sum, actor) => sum + actor.firings, 0);
  const facts: (Fact | false | undefined)[] = [
    ['Iteration', `${counted(firings, 'firing')} of ${counted(tasks.length, 'task')}`],
    ['Period', periodText(own, report)],
    [
      'Objects',
      `${counted(objects.buffer, 'buffer')}, ${formatCount(objects.working)} of working memory, ${counted(objects.feedback, 'feedback FIFO')}${density(exclusions)}`,
    ],
    [
      'Memory',
      `at least ${formatBytes(lowerBits)} to suit every schedule, ${formatBytes(own.upperBits)} without reuse`,
    ],
    ['Allocation', allocationText(own)],
    baseline && [
      'Baseline',
      `${baseline.search} finds ${formatBytes(baseline.bits)}, ${formatPercent(lowerBits ? baseline.bits / lowerBits : 1)} of the bound, ${baseline.proven ? 'proven' : 'unproven'} after ${counted(baseline.evaluations, 'step')}`,
    ],
    scheduled && [
      'Scheduled',
      `${scheduled.processors ? `on ${counted(scheduled.processors, 'processor')}` : 'in the order given'}: at least ${formatBytes(scheduled.lowerBits)}${density(scheduled.exclusions)}`,
    ],
    scheduled && ['Its period', periodText(scheduled, report)],
    scheduled && ['Its memory', allocationText(scheduled)],
    memory && ['Fit', `${memory.path} holds ${formatBytes(memory.capacityBits)}: ${verdictOf(own)}`],
  ];
  return facts.filter((fact) => fact !== undefined && fact !== false);
}

function adviceOf(own: DataflowReport, { source }: Report): Problem[] {
  const { memory, scheduled } = own;
  const { lowerBits, allocation } = scheduled ?? own;
  if (!memory || (allocation?.bits ?? own.upperBits) <= memory.capacityBits) return [];
  const { path, capacityBits } = memory;
  const warning = (message: string, at = source): Problem => ({
    severity: 'warning',
    code: 'memory-bound',
    message,
    source: at,
  });
  const holds = `${path} holds ${formatBytes(capacityBits)}`;
  if (lowerBits <= capacityBits) {
    const bits = formatBytes(allocation?.bits ?? own.upperBits);
    return [warning(`The best allocation found needs ${bits} but ${holds}. Enlarge it, or order more firings.`)];
  }
  if (scheduled)
    return [warning(`This schedule needs ${formatBytes(lowerBits)} but ${holds}. Enlarge it, or order more firings.`)];
  const forcing = forcingOf(own);
  const names = some(forcing.map(({ name, forcingBits }) => `${name} ${formatBytes(forcingBits)}`));
  const share = ({ name, forcingBits }: Member): string =>
    `${name} takes ${formatBytes(forcingBits)} of the ${formatBytes(lowerBits)} that can be live at once, but ${holds}. Shrink it, or fix a schedule.`;
  return [
    warning(
      `No allocation suits every schedule: ${formatBytes(lowerBits)} can be live at once (${names}) but ${holds}. Enlarge it, or fix a schedule with processors or sequences.`,
    ),
    ...forcing
      .filter((member) => member.source?.uri === source?.uri)
      .slice(0, MOST_MARKED)
      .map((member) => warning(share(member), member.source)),
  ];
}

const ACTOR_COLUMNS: [string, (actor: DataflowActor) => string][] = [
  ['Firings', ({ firings }) => formatCount(firings)],
  ['Each takes', ({ cycles }) => (cycles > 0 ? formatCycles(cycles) : '')],
  ['Memory', ({ workingBits }) => bytesIfAny(workingBits)],
  ['Of the bound', ({ forcingBits }) => bytesIfAny(forcingBits)],
];

const CHANNEL_COLUMNS: [string, (channel: DataflowChannel) => string][] = [
  ['Rates', ({ produces, consumes }) => `${formatCount(produces)} : ${formatCount(consumes)}`],
  ['Tokens', ({ tokens }) => formatCount(tokens)],
  ['Initial', ({ initialTokens }) => (initialTokens > 0 ? formatCount(initialTokens) : '')],
  ['Buffers', ({ buffers }) => formatCount(buffers)],
  ['In all', ({ bits }) => bytesIfAny(bits)],
  ['Of the bound', ({ forcingBits }) => bytesIfAny(forcingBits)],
];

function described<T extends Member>(
  noun: string,
  members: T[],
  columns: [string, (member: T) => string][],
  hint: (member: T) => string,
): { table: TextTable; notes: Note[] } {
  const rows = members.map((own) => ({
    cells: [own.name, ...columns.map(([, text]) => text(own))],
    source: own.source,
  }));
  const head = [noun, ...columns.map(([title]) => title)];
  return {
    table: { id: `dataflow-${noun}`, title: `${noun}s`, layout: `l${'r'.repeat(columns.length)}`, head, rows },
    notes: members.map((own, i) => ({
      source: own.source,
      hint: hint(own),
      facts: head.map((title, j): Fact => [title, rows[i].cells[j]]).filter(([, text]) => text),
    })),
  };
}

function addressTable(own: DataflowReport, objects: PlacedObject[]): TextTable {
  return {
    id: 'dataflow-addresses',
    title: 'Addresses',
    layout: 'lrr',
    head: ['Object', 'Address', 'Size'],
    rows: objects
      .toSorted((a, b) => a.addressBits - b.addressBits)
      .map((object) => ({
        cells: [objectText(own, object), formatCount(object.addressBits / 8, 3), formatBytes(object.bits)],
        source: ownerOf(own, object).source,
      })),
  };
}

function lanesOf(own: DataflowReport, objects: PlacedObject[], { latencyCycles: cycles }: Report): Lanes {
  const noun = own.scheduled?.processors ? 'processor' : 'sequence';
  const tasks = own.actors.filter(({ kind }) => kind === 'task').length;
  const bars = own.firings.flatMap(({ actor, startCycle: start, lane }, i): LaneBar[] => {
    const { name, cycles, source } = own.actors[actor];
    const where = lane === undefined ? (tasks > MOST_LANES ? 'tasks' : name) : `${noun} ${lane + 1}`;
    return cycles ? [{ lane: where, start, end: start + cycles, label: firingText(own, i), series: name, source }] : [];
  });
  const changes = new Map<number, number>();
  for (const object of objects) {
    const [start, end] = lifetimeOf(own, object, cycles);
    changes.set(start, (changes.get(start) ?? 0) + object.bits).set(end, (changes.get(end) ?? 0) - object.bits);
  }
  let live = 0;
  const points = [...changes].sort(([a], [b]) => a - b).map(([at, bits]): [number, number] => [at, (live += bits)]);
  const lanes = [...new Set(bars.map(({ lane }) => lane))];
  return {
    title: own.scheduled ? 'One iteration' : 'One iteration, each firing as early as it can be',
    cycles,
    lanes: own.scheduled?.processors ? lanes.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })) : lanes,
    bars: bars.sort((a, b) => a.start - b.start),
    levels:
      points.length > 0
        ? [{ name: own.memory?.path ?? 'memory', capacityBits: own.memory?.capacityBits ?? null, points }]
        : [],
  };
}

export function presentDataflow(own: DataflowReport, report: Report): Presentation {
  const objects = (own.scheduled ?? own).allocation?.objects ?? [];
  const actors = own.actors.filter(({ kind, forcingBits }) => kind !== 'link' || forcingBits > 0);
  const carrying = own.channels.filter(({ widthBits }) => widthBits > 0);
  const parts = [
    described('Task', actors, ACTOR_COLUMNS, ({ firings }) => counted(firings, 'firing')),
    described(
      'Channel',
      carrying,
      CHANNEL_COLUMNS,
      (one) => `${formatBytes(one.bits)} · ${counted(one.buffers, 'buffer')}`,
    ),
  ];
  const tables = parts.map(({ table }) => table);
  if (objects.length <= MOST_ADDRESSES) tables.push(addressTable(own, objects));
  const facts = factsOf(own, report);
  const hint = `memory ${formatBytes(own.lowerBits)} to ${formatBytes(own.upperBits)}`;
  return {
    facts,
    tables: tables.filter(({ rows }) => rows.length > 0),
    notes: [...parts.flatMap(({ notes }) => notes), { source: report.source, hint, facts }],
    advice: adviceOf(own, report),
    rows: [
      ['object', 'kind', 'owner', 'addressBits', 'bits', 'startCycle', 'endCycle'],
      ...objects.map((object) => [
        objectText(own, object),
        object.kind,
        ownerOf(own, object).name,
        object.addressBits,
        object.bits,
        ...lifetimeOf(own, object, report.latencyCycles),
      ]),
    ],
    lanes: report.latencyCycles > 0 ? () => lanesOf(own, objects, report) : undefined,
  };
}
