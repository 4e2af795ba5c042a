import {
  counted,
  formatCount,
  formatPercent,
  formatPower,
  formatSeconds,
  formatSize,
} from '../../../language/model/figures.js';
import { notesAt, oneHintALine } from './mentions.js';
import type { Fact, LaneBar, Lanes, Note, Presentation, TextTable } from './method-summary.js';
import type { Report } from './report.js';
import type { SlotBaseline, SlotsReport } from './slots.js';

/** Beyond this many tasks, their combinations are written as a power. */
const MOST_SPELT = 30;
const MOST_NAMED = 3;

export const formatDuration = (cycles: number, clockHz: number): string => formatSeconds(cycles / clockHz);

export function formatAmount(kind: SlotsReport['resources'][number]['kind'], amount: number): string {
  if (kind === 'number') return formatCount(amount, 3);
  if (kind === 'pjPerSecond') return formatPower(amount * 1e-12);
  return formatSize(amount) + (kind === 'bitsPerSecond' ? '/s' : '');
}

/** How the latency stands against the best possible, to follow it in a sentence. */
export function verdictOf({ search }: Report): string {
  if (search?.objective !== 'latency' || search.gap === null) return '';
  return search.proven ? ', proven optimal' : `, at most ${formatPercent(search.gap)} above the optimum`;
}

/** The first start and the last end. */
export const spanOfAll = (tasks: { startCycle: number; cycles: number }[]): number[] => [
  Math.min(...tasks.map(({ startCycle }) => startCycle)),
  Math.max(...tasks.map(({ startCycle, cycles }) => startCycle + cycles)),
];

/** In which of the `count` slots these tasks run. */
export function slotsOfAll(tasks: { name: string; slot: number }[], count: number): { hint: string; fact: Fact } {
  const [first, last] = [Math.min, Math.max].map((end) => end(...tasks.map(({ slot }) => slot)));
  const [noun, range] = first === last ? ['Slot', `${first}`] : ['Slots', `${first} to ${last}`];
  const who = tasks.length > MOST_NAMED ? counted(tasks.length, 'task') : tasks.map(({ name }) => name).join(', ');
  return { hint: `${noun.toLowerCase()} ${range}`, fact: [noun, `${range} of ${count}, for ${who}`] };
}

export function baselineTable(baselines: SlotBaseline[], best: number, format: (cycles: number) => string): TextTable {
  return {
    id: 'slot-baselines',
    title: 'Heuristics',
    layout: 'lrrr',
    head: ['Heuristic', 'Slots', 'Latency', 'Overhead'],
    rows: baselines.map(({ name, slots, latencyCycles }) => ({
      cells: [name, formatCount(slots), format(latencyCycles), formatPercent(best > 0 ? latencyCycles / best - 1 : 0)],
    })),
  };
}

function turnTable({ turns }: SlotsReport): TextTable {
  return {
    id: 'slot-turns',
    title: "SLOT's choices, before merging",
    layout: 'llrr',
    head: ['Around', 'Slot', 'Combinations', 'Candidates'],
    rows: turns.map(({ dominating, tasks, unrelated, candidates, isCut }) => ({
      cells: [
        dominating,
        tasks.join(', '),
        unrelated > MOST_SPELT ? `2^${unrelated} − 1` : formatCount(2 ** unrelated - 1),
        `${isCut ? 'the first ' : ''}${formatCount(candidates)}`,
      ],
    })),
  };
}

function lanesOf({ slots, reconfigurationCycles }: SlotsReport, { latencyCycles, clockHz }: Report): Lanes {
  const freeAt: number[] = [];
  const bars = slots.flatMap(({ startCycle: start, cycles, tasks, source }, i): LaneBar[] => {
    const label = `slot ${i + 1}`;
    const own = tasks
      .toSorted((a, b) => a.startCycle - b.startCycle)
      .map(({ name, startCycle, cycles: length, source: at }): LaneBar => {
        const row = [...freeAt, 0].findIndex((cycle) => cycle <= startCycle);
        const end = (freeAt[row] = startCycle + length);
        return {
          lane: `tasks ${row + 1}`,
          start: startCycle,
          end,
          label: name,
          series: 'task',
          detail: label,
          source: at,
        };
      });
    const gap = {
      start: start - reconfigurationCycles,
      end: start,
      label: 'reconfiguration',
      series: 'reconfiguration',
    };
    return [
      ...(i > 0 && reconfigurationCycles > 0 ? [{ ...gap, lane: 'device' }] : []),
      { lane: 'device', start, end: start + cycles, label, series: 'slot', source },
      ...own,
    ];
  });
  const lanes = ['device', ...freeAt.map((_, row) => `tasks ${row + 1}`)];
  return { title: 'Slots and reconfigurations', cycles: latencyCycles, clockHz, lanes, bars, levels: [] };
}

export function presentSlots(own: SlotsReport, report: Report): Presentation {
  const { slots, resources, baselines, reconfigurationCycles } = own;
  const time = (cycles: number): string => formatDuration(cycles, report.clockHz);
  const amounts = (needs: number[]): string[] => resources.map(({ kind }, r) => formatAmount(kind, needs[r]));
  const shares = (needs: number[]): string[] =>
    amounts(needs).map((text, r) => `${text} (${formatPercent(needs[r] / (resources[r].capacity || 1))})`);
  const takes = (needs: number[]): Fact[] =>
    needs.length > 0 ? [['Takes', resources.map(({ name }, r) => `${name} ${shares(needs)[r]}`).join(', ')]] : [];
  const makespan: Fact = ['Makespan', time(report.latencyCycles) + verdictOf(report)];
  const [names, right] = [resources.map(({ name }) => name), 'r'.repeat(resources.length)];
  const tasks = slots.flatMap((slot, i) => slot.tasks.map((task) => ({ ...task, slot: i + 1 })));
  const slotTable: TextTable = {
    id: 'slots',
    title: 'Slots',
    layout: `rrr${right}l`,
    head: ['Slot', 'Start', 'Length', ...names, 'Tasks'],
    rows: slots.map(({ startCycle, cycles, needs, tasks: members, source }, i) => ({
      cells: [`${i + 1}`, time(startCycle), time(cycles), ...shares(needs), members.map(({ name }) => name).join(', ')],
      source,
    })),
  };
  const taskTable: TextTable = {
    id: 'slot-tasks',
    title: 'Tasks',
    layout: `lrrr${right}`,
    head: ['Task', 'Slot', 'Start', 'Time', ...names],
    rows: tasks.map(({ name, slot, startCycle, cycles, needs, source }) => ({
      cells: [name, `${slot}`, time(startCycle), time(cycles), ...amounts(needs)],
      source,
    })),
  };
  const slotNotes = slots.map(({ startCycle, cycles, needs, source }, i): Note => ({
    source,
    hint: `${time(cycles)} from ${time(startCycle)}`,
    facts: [
      ['Slot', `${i + 1} of ${slots.length}, ${time(cycles)} from ${time(startCycle)}`],
      ...takes(needs),
      makespan,
    ],
  }));
  const taskNotes = notesAt(own.mentions, tasks, (some): Note => {
    const [start, end] = spanOfAll(some);
    const [{ deadlineCycle, needs }, isOne] = [some[0], some.length === 1];
    const due = isOne && deadlineCycle !== undefined ? `, due at ${time(deadlineCycle)}` : '';
    const { hint, fact } = slotsOfAll(some, slots.length);
    return {
      hint: `${hint}, from ${time(start)}`,
      facts: [fact, ['Runs', `from ${time(start)} to ${time(end)}${due}`], ...(isOne ? takes(needs) : []), makespan],
    };
  });
  const gaps = `${counted(slots.length - 1, 'reconfiguration')} of ${time(reconfigurationCycles)}`;
  return {
    facts: [makespan, ['Slots', `${counted(tasks.length, 'task')} in ${counted(slots.length, 'slot')}, with ${gaps}`]],
    tables: [slotTable, taskTable, baselineTable(baselines, report.latencyCycles, time), turnTable(own)].filter(
      ({ rows }) => rows.length > 0,
    ),
    notes: oneHintALine([...slotNotes.filter(({ source }) => source), ...taskNotes]),
    rows: [
      ['task', 'slot', 'startCycle', 'cycles', ...names],
      ...tasks.map(({ name, slot, startCycle, cycles, needs }) => [name, slot, startCycle, cycles, ...needs]),
    ],
    lanes: () => lanesOf(own, report),
  };
}
