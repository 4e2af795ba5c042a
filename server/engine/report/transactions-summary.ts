import { formatBytes, formatCount, formatCycles, formatEnergy } from '../../../language/model/figures.js';
import { formatPercent, formatSize } from '../../../language/model/figures.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import { waitingText } from '../transactions/deadlock.js';
import { notesAt, oneHintALine } from './mentions.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import type { ChannelActivity, DeviceActivity, TaskActivity, TraceEntry, TransactionsReport } from './transactions.js';

const amountText = ({ kind }: ChannelActivity, amount: number): string =>
  kind === 'channel' ? formatBytes(8 * amount) : formatCount(amount);
const routeText = ({ memory, buses }: ChannelActivity): string =>
  memory ? `${memory} via ${buses.join(', ')}` : 'no bus';
const loadText = ({ name, utilisation }: DeviceActivity): string => `${name} ${formatPercent(utilisation)} busy`;
const total = <T>(items: T[], valueOf: (item: T) => number): number =>
  items.reduce((sum, item) => sum + valueOf(item), 0);

function factsOf(own: TransactionsReport): Fact[] {
  const { transactions, skippedTransactions: skipped, devices, tasks, waiting } = own;
  const busiest = devices.toSorted((a, b) => b.utilisation - a.utilisation).slice(0, 3);
  const [bus, processor] = [total(tasks, (t) => t.busWaitCycles), total(tasks, (t) => t.processorWaitCycles)];
  const facts: Fact[] = [
    [
      'Transactions',
      formatCount(transactions) + (skipped > 0 ? `, of which ${formatCount(skipped)} repeat and were skipped` : ''),
    ],
    ['Busiest', busiest.map(loadText).join(', ')],
    ['Contention', `tasks wait ${formatCycles(bus)} for buses and ${formatCycles(processor)} for processors`],
  ];
  if (own.reachedHorizon) facts.push(['Horizon', 'reached before the tasks ended']);
  const label = waiting.some(({ isDeadlocked }) => isDeadlocked) ? 'Deadlock' : 'Unfinished';
  return waiting.length > 0 ? [...facts, [label, waiting.slice(0, 6).map(waitingText).join('; ')]] : facts;
}

/** One note for all that a stretch of the source stands for, such as the layers of a network. */
function notesBy<T>(items: T[], spanOf: (item: T) => Span | undefined, note: (own: T[]) => Note): Note[] {
  const groups = new Map<string, T[]>();
  for (const item of items.filter(spanOf)) {
    const key = JSON.stringify(spanOf(item));
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  return [...groups.values()].map((own) => ({ ...note(own), source: spanOf(own[0]) }));
}

function notesOf({ tasks, mentions, devices, channels }: TransactionsReport): Note[] {
  const taskNote = (own: TaskActivity[]): Note => {
    const cycles = (key: keyof TaskActivity & `${string}Cycles`): string => formatCycles(total(own, (t) => t[key]));
    const hosts = devices.filter(({ name }) => own.some(({ processor }) => processor === name));
    const [end, pj] = [Math.max(...own.map(({ endCycle }) => endCycle)), total(own, ({ energyPj }) => energyPj)];
    const facts: Fact[] = [
      ['Runs on', hosts.map(loadText).join(', ')],
      ['Work', `${cycles('executeCycles')} executing, ${cycles('transferCycles')} transferring`],
      ['Waits', `${cycles('busWaitCycles')} for buses, ${cycles('processorWaitCycles')} for its processor`],
      ['Penalties', cycles('penaltyCycles')],
      ['Ends', `after ${formatCycles(end)}${pj > 0 ? `, having used ${formatEnergy(pj)}` : ''}`],
    ];
    return { hint: `${facts[0][1]} · ends at ${formatCount(end)}`, facts };
  };
  const channelNote = (own: ChannelActivity[]): Note => {
    const amount = (key: 'written' | 'read' | 'peak' | 'dropped'): string =>
      amountText(
        own[0],
        total(own, (c) => c[key]),
      );
    const dropped = own.some((channel) => channel.dropped > 0) ? `, ${amount('dropped')} dropped` : '';
    const facts: Fact[] = [
      ['Route', [...new Set(own.map(routeText))].join('; ')],
      ['Traffic', `${amount('written')} written, ${amount('read')} read${dropped}`],
      ['Peak', amount('peak')],
    ];
    return { hint: `${amount('written')} written · peak ${amount('peak')}${dropped}`, facts };
  };
  const deviceNote = (own: DeviceActivity[]): Note => ({
    hint: `${own.map(({ utilisation }) => formatPercent(utilisation)).join(', ')} busy`,
    facts: [
      ['Utilisation', own.map(loadText).join(', ')],
      ['Transactions', formatCount(total(own, ({ transactions }) => transactions))],
      ['Contention', `${formatCycles(total(own, ({ contentionCycles }) => contentionCycles))} of waiting for a bus`],
    ],
  });
  // A layer's channels stand where the layer does.
  const declared = channels.filter(({ source }) => !tasks.some((task) => task.source === source));
  const placed = notesAt(mentions, tasks, taskNote).sort((a, b) => a.source!.column - b.source!.column);
  return [
    ...oneHintALine([...placed, ...notesBy(channels, ({ placeSource }) => placeSource, channelNote)]),
    ...notesBy(declared, ({ source }) => source, channelNote),
    ...notesBy(devices, ({ source }) => source, deviceNote),
  ];
}

function adviceOf({ waiting, channels, memories }: TransactionsReport, report: Report): Problem[] {
  const warning = (code: string, message: string, source?: Span): Problem => ({
    severity: 'warning',
    code,
    message,
    source,
  });
  return [
    ...waiting
      .filter(({ isDeadlocked }) => !isDeadlocked)
      .map((own) =>
        warning(
          'starved',
          `${waitingText(own)}, which never happens. Match the amounts at both ends, or use "loop".`,
          own.source,
        ),
      ),
    ...channels
      .filter(({ dropped }) => dropped > 0)
      .map(({ name, dropped, written, source }): Problem => {
        const message = `${name} drops ${formatCount(dropped)} of its ${formatCount(written)} events. To keep them, raise its capacity or set "blocking = true".`;
        return { severity: 'info', code: 'dropped', message, source };
      }),
    ...memories
      .filter(({ peakBits, sizeBits }) => peakBits > (sizeBits ?? Infinity))
      .map(({ name, peakBits, sizeBits }) => {
        const message = `Buffers for the channels in ${name} need ${formatBytes(peakBits)}, but it holds ${formatSize(sizeBits!)}. Lower their capacities, or place some elsewhere.`;
        return warning('overflow', message, report.source);
      }),
  ];
}

/** The bursts of one step that follow each other without a gap are drawn as one. */
function joined(trace: TraceEntry[]): TraceEntry[] {
  const [entries, latest] = [[] as TraceEntry[], new Map<string, TraceEntry>()];
  for (const entry of trace) {
    const last = latest.get(entry.task);
    const isSame = last && (['step', 'channel', 'core', 'source'] as const).every((key) => last[key] === entry[key]);
    if (isSame && last.end === entry.start) [last.end, last.amount] = [entry.end, last.amount + entry.amount];
    else latest.set(entry.task, entries[entries.push({ ...entry }) - 1]);
  }
  return entries;
}

function lanesOf({ trace, devices, transactions }: TransactionsReport, { latencyCycles }: Report): Lanes {
  const laneOf = (name: string, core: number): string =>
    devices.some((own) => own.name === name && own.cores > 1) ? `${name} core ${core}` : name;
  const bars = joined(trace).flatMap(
    ({ task, step, channel, amount, buses, penalty, runnable, start, end, source, ...own }) => {
      const lane = laneOf(own.processor, own.core);
      const size =
        step === 'execute'
          ? ` ${formatCount(amount)}`
          : /^(read|write)$/.test(step)
            ? ` ${formatBytes(8 * amount)}`
            : '';
      const bar = {
        start,
        end,
        label: task,
        series: task,
        detail: `${step}${channel ? ` ${channel}` : ''}${size}`,
        source,
      };
      const lost = (from: number, to: number, series: string): LaneBar[] =>
        to > from ? [{ lane, start: from, end: to, label: series, series, detail: task, source }] : [];
      return [
        ...lost(runnable - penalty, runnable, 'penalty'),
        ...lost(runnable, start, 'waiting for a bus'),
        ...[lane, ...buses].map((name): LaneBar => ({ ...bar, lane: name })),
      ];
    },
  );
  const isWhole = trace.length === transactions;
  return {
    title: 'Transactions',
    hint: isWhole
      ? undefined
      : `The first ${formatCount(trace.length)} of ${formatCount(transactions)}. Raise "trace" for more.`,
    cycles: (isWhole ? latencyCycles : trace.at(-1)?.end) || 1,
    lanes: devices.flatMap(({ name, cores }) => Array.from({ length: cores }, (_, core) => laneOf(name, core))),
    bars,
    levels: [],
  };
}

function tablesOf({ devices, tasks, channels }: TransactionsReport): TextTable[] {
  const counts = (...values: number[]): string[] => values.map((value) => formatCount(value));
  const tables: TextTable[] = [
    {
      id: 'devices',
      title: 'Processors and buses',
      layout: 'lrrrr',
      head: ['Device', 'Utilisation', 'Busy cycles', 'Bus waits', 'Transactions'],
      rows: devices.map(({ name, utilisation, busyCycles, contentionCycles, transactions, source }) => ({
        cells: [name, formatPercent(utilisation), ...counts(busyCycles, contentionCycles, transactions)],
        source,
      })),
    },
    {
      id: 'tasks',
      title: 'Tasks, in cycles',
      layout: 'llrrrrrr',
      head: ['Task', 'On', 'Execute', 'Transfer', 'Penalties', 'Bus waits', 'Queued', 'Ends'],
      rows: tasks.map((own) => ({
        cells: [
          own.name,
          own.processor,
          ...counts(own.executeCycles, own.transferCycles, own.penaltyCycles),
          ...counts(own.busWaitCycles, own.processorWaitCycles, own.endCycle),
        ],
        source: own.source,
      })),
    },
    {
      id: 'channels',
      title: 'Channels',
      layout: 'llrrr',
      head: ['Channel', 'In', 'Written', 'Read', 'Peak'],
      rows: channels.map((own) => ({
        cells: [own.name, routeText(own), ...[own.written, own.read, own.peak].map((n) => amountText(own, n))],
        source: own.source,
      })),
    },
  ];
  return tables.filter(({ rows }) => rows.length > 0);
}

export function presentTransactions(own: TransactionsReport, report: Report): Presentation {
  const columns = [
    'processor',
    'core',
    'task',
    'step',
    'channel',
    'amount',
    'penalty',
    'runnable',
    'start',
    'end',
  ] as const;
  return {
    facts: factsOf(own),
    tables: tablesOf(own),
    notes: notesOf(own),
    advice: adviceOf(own, report),
    get rows() {
      return [
        [...columns, 'buses'],
        ...own.trace.map((one) => [...columns.map((key) => one[key]), one.buses.join(' ')]),
      ];
    },
    lanes: () => lanesOf(own, report),
  };
}
