import { counted, formatCount, formatCycles, formatSize } from '../../../language/model/figures.js';
import type { DatapathReport, DatapathSlot, DatapathStep } from './datapath.js';
import { notesAt, oneHintALine } from './mentions.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import { baselineTable, slotsOfAll, spanOfAll, verdictOf } from './slots-summary.js';

const VERBS = { unit: 'passes', multiplexer: 'passes', reader: 'reads', writer: 'writes' };

export const stepText = ({ role, value, operation }: DatapathStep): string =>
  operation ? `${value} (${operation})` : `${VERBS[role]} ${value}`;

const tasksOf = ({ steps }: DatapathSlot): DatapathStep[] => steps.filter(({ operation }) => operation);

function lanesOf({ nodes, slots, configurationCycles }: DatapathReport, { latencyCycles }: Report): Lanes {
  const bars = slots.flatMap(({ startCycle: start, cycles, steps, source }, i): LaneBar[] => {
    const [label, ready] = [`slot ${i + 1}`, start + configurationCycles];
    return [
      { lane: 'slots', start, end: ready, label: 'configuration', series: 'configuration', source },
      { lane: 'slots', start: ready, end: start + cycles, label, series: 'slot', source },
      ...steps.map((step) => ({
        lane: step.node,
        start: step.startCycle,
        end: step.startCycle + step.cycles,
        label: step.value,
        series: step.operation ? 'task' : step.role === 'multiplexer' ? 'multiplexer' : 'memory',
        detail: `${label}: ${stepText(step)}`,
        source: step.source,
      })),
    ].filter((bar) => bar.end > bar.start);
  });
  const used = new Set(bars.map(({ lane }) => lane));
  const lanes = ['slots', ...nodes.map(({ name }) => name).filter((name) => used.has(name))];
  return { title: 'Slots on the datapath', cycles: latencyCycles, lanes, bars, levels: [] };
}

function slotTable({ slots }: DatapathReport): TextTable {
  return {
    id: 'slots',
    title: 'Slots',
    layout: 'rrrrrrrrrl',
    head: [
      'Slot',
      'Start',
      'Cycles',
      'Clocks a pixel',
      'Summed',
      'Input lines',
      'Units',
      'Multiplexers',
      'Ports',
      'Tasks',
    ],
    rows: slots.map((slot, i) => {
      const { startCycle, cycles, clocksPerPixel, summedClocksPerPixel, inputLines, uses, source } = slot;
      const figures = [i + 1, startCycle, cycles, clocksPerPixel, summedClocksPerPixel, inputLines];
      const cells = [...figures, uses.units, uses.multiplexers, uses.ports].map((figure) => formatCount(figure, 2));
      const names = tasksOf(slot).map(({ value }) => value);
      return { cells: [...cells, names.join(', ')], source };
    }),
  };
}

export function presentDatapath(own: DatapathReport, report: Report): Presentation {
  const { slots, leastSlots, baselines, context } = own;
  const tasks = slots.flatMap((slot, i) => tasksOf(slot).map((step) => ({ ...step, name: step.value, slot: i + 1 })));
  const total: Fact = ['All slots', formatCycles(report.latencyCycles) + verdictOf(report)];
  const taskTable: TextTable = {
    id: 'datapath-tasks',
    title: 'Tasks',
    layout: 'llrlrr',
    head: ['Task', 'Operation', 'Slot', 'Unit', 'Start', 'Cycles'],
    rows: tasks.map(({ value, operation, slot, node, startCycle, cycles, source }) => ({
      cells: [value, operation!, `${slot}`, node, formatCount(startCycle), formatCount(cycles)],
      source,
    })),
  };
  const bufferTable: TextTable = {
    id: 'datapath-buffers',
    title: 'Buffers',
    layout: 'llrr',
    head: ['Buffer', 'Role', 'Address', 'Size'],
    rows: context.buffers.map(({ name, role, address, bytes }) => ({
      cells: [name, role, `0x${address.toString(16)}`, formatSize(8 * bytes)],
    })),
  };
  const slotNotes = slots.map(({ cycles, clocksPerPixel, uses, source }, i): Note => {
    const counts = [
      counted(uses.units, 'unit'),
      counted(uses.multiplexers, 'multiplexer'),
      counted(uses.ports, 'port'),
    ];
    const length = `${formatCycles(cycles)}, ${formatCount(clocksPerPixel, 2)} a pixel`;
    return {
      source,
      hint: length,
      facts: [['Slot', `${i + 1} of ${slots.length}: ${length}`], ['Takes', counts.join(', ')], total],
    };
  });
  const taskNotes = notesAt(own.mentions, tasks, (some): Note => {
    const [[start, end], { hint, fact }] = [spanOfAll(some), slotsOfAll(some, slots.length)];
    const latency: Fact = ['Latency', `${formatCycles(end - start)}, from cycle ${formatCount(start)}`];
    if (some.length > 1) return { hint, facts: [fact, latency, total] };
    const [{ node, from }] = some;
    return {
      hint: `${hint}, on ${node}`,
      facts: [fact, ['Unit', `${node}, fed by ${from.join(', ')}`], latency, total],
    };
  });
  const addresses = context.buffers.flatMap(({ address, bytes }) => [address, address + bytes]);
  const bound = slots.length === leastSlots ? 'the fewest possible' : `where counting units allows ${leastSlots}`;
  return {
    facts: [
      total,
      ['Slots', `${counted(tasks.length, 'task')} in ${counted(slots.length, 'slot')}, ${bound}`],
      [
        'Buffers',
        `${context.buffers.length}, within ${formatSize(8 * (Math.max(...addresses) - Math.min(...addresses)))}`,
      ],
    ],
    tables: [
      slotTable(own),
      taskTable,
      bufferTable,
      baselineTable(baselines, report.latencyCycles, formatCycles),
    ].filter(({ rows }) => rows.length > 0),
    notes: oneHintALine([...slotNotes.filter(({ source }) => source), ...taskNotes]),
    rows: [
      ['task', 'operation', 'slot', 'unit', 'startCycle', 'cycles'],
      ...tasks.map(({ value, operation, slot, node, startCycle, cycles }) => [
        value,
        operation,
        slot,
        node,
        startCycle,
        cycles,
      ]),
    ],
    lanes: () => lanesOf(own, report),
  };
}
