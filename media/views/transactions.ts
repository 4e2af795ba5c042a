import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent } from '../../language/model/figures.js';
import type { Report, TaskActivity, TransactionsReport } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, colourAt, interactive, legend, plot, section } from '../chart.js';
import type { View } from '../view.js';

interface Share {
  task: TaskActivity;
  row: number;
  kind: number;
  cycles: number;
}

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
  const shares = shown.flatMap((task, row) =>
    KINDS.flatMap(([key], kind): Share[] => (task[key] > 0 ? [{ task, row, kind, cycles: task[key] }] : [])),
  );
  const labels = shown.map(({ name }) =>
    name.length > MOST_CHARACTERS ? `…${name.slice(1 - MOST_CHARACTERS)}` : name,
  );
  const tip = ({ task, kind, cycles }: Share): string =>
    `${task.name} on ${task.processor}: ${KINDS[kind][1]}\n${formatCycles(cycles)}, ${formatPercent(cycles / latencyCycles)} of the latency`;
  const chart = plot('Cycles by task', {
    width: view.width,
    height: 44 + 20 * shown.length,
    marginLeft: 16 + CHARACTER_WIDTH * Math.max(...labels.map(({ length }) => length)),
    marginRight: 32,
    marginTop: 4,
    marginBottom: 40,
    x: { label: 'cycles', tickFormat: (cycles: number) => formatCount(cycles), ticks: 5, grid: true },
    y: { type: 'band', label: null, tickSize: 0, tickFormat: (row: number) => labels[row] },
    marks: [
      Plot.barX(shares, {
        x: 'cycles',
        y: 'row',
        fill: ({ kind }: Share) => colourOf(kind),
        ...interactive(shares, { tip, activate: ({ task }) => view.reveal(task.source) }, 'bar'),
      }),
    ],
  });
  const key = legend(KINDS.map(([, label], i) => [label, colourOf(i)]));
  return [section(view, 'task-cycles', 'Where the tasks spend their time', [], key, chart)];
}
