import { formatCycles, formatPercent } from '../../language/model/figures.js';
import type { Report, TaskActivity, TransactionsReport } from '../../server/engine/report/report.js';
import { stackedCycles, type Stack } from '../bars.js';
import { legend, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

const KINDS = [
  ['executeCycles', 'executing'],
  ['transferCycles', 'transferring'],
  ['penaltyCycles', 'penalties'],
  ['busWaitCycles', 'waiting for a bus'],
  ['processorWaitCycles', 'waiting for its processor'],
] as const;
const MOST_TASKS = 24;
const MOST_CHARACTERS = 24;

/** Waiting for the processor is no work of the task's, so it is grey. */
const colourOf = (kind: number): string => (kind === KINDS.length - 1 ? '#9aa0a6' : colourAt(kind));

/** Where the time of the longest tasks goes. */
export function transactionsViews(view: View, { tasks }: TransactionsReport, { latencyCycles }: Report): HTMLElement[] {
  const lengthOf = (task: TaskActivity): number => KINDS.reduce((sum, [key]) => sum + task[key], 0);
  const longest = new Set(tasks.toSorted((a, b) => lengthOf(b) - lengthOf(a)).slice(0, MOST_TASKS));
  const shown = tasks.filter((task) => longest.has(task) && lengthOf(task) > 0);
  if (shown.length === 0) return [];
  const rows = shown.map((task): Stack => {
    const cycles = KINDS.map(([key]) => task[key]);
    const tip = (kind: number): string =>
      `${task.name} on ${task.processor}: ${KINDS[kind][1]}\n${formatCycles(cycles[kind])}, ${formatPercent(cycles[kind] / latencyCycles)} of the latency`;
    return { label: shortened(task.name, MOST_CHARACTERS), cycles, tip, activate: () => view.reveal(task.source) };
  });
  const chart = stackedCycles('Cycles by task', view.width, rows, colourOf);
  const key = legend(KINDS.map(([, label], i) => [label, colourOf(i)]));
  return [section(view, 'task-cycles', 'Where the tasks spend their time', [], key, chart)];
}
