import { basename } from 'node:path';
import { significant } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import { quoteName, writableName } from '../../../language/model/text.js';
import { reject, type TextFile } from '../text-file.js';
import { braced, identifier, notesComment, typeName, type ImportOptions, type Translation } from '../translation.js';
import { parseTgff, type Tgff, type TgffGraph, type TgffTable } from './parse.js';

/** What a table's columns mean. TGFF leaves their names to its user, and gives no units. */
interface Reading {
  table: TgffTable;
  time: string;
  power?: string;
  resources: string[];
}

const TIME = /^(exec(ution)?_?|task_|run_?)?time$|^(latency|duration|wcet|het)$/i;
const POWER = /^(dynamic_|task_)?power$/i;
const NO_RESOURCE = /^(type|version|valid)$|time|power|price|cost|energy|^(memory|operation|clocks|deadline)$/i;
/** Without a device, its capacity is this many times the largest need, and its reconfiguration takes the mean task's time. */
const TASKS_PER_SLOT = 4;
const MOST_RUNS = 4096;

const decimal = (value: number): string => String(significant(value, 12));
const nameOf = (name: string): string => quoteName(writableName(name).replaceAll('.', '_'));

function readingOf(file: TextFile, { tables }: Tgff, index: number): Reading & { count: number } {
  const timed = tables.filter(({ columns }) => columns.some((column) => TIME.test(column)));
  if (timed.length === 0)
    reject(file, 1, 'No table has a column of times. Add one, under a comment such as "# type version exec_time".');
  const table =
    timed[index] ??
    fail('foreign', `There are ${timed.length} tables of times. Set table to 0 to ${timed.length - 1}.`);
  const [time, power] = [TIME, POWER].map((pattern) => table.columns.find((column) => pattern.test(column)));
  const resources = table.columns.filter((column) => column !== time && !NO_RESOURCE.test(column));
  return { table, time: time!, power, resources, count: timed.length };
}

function rowOf(
  file: TextFile,
  { table }: Reading,
  { type, line }: { type: number; line: number },
): Map<string, number> {
  return (
    table.rows.get(type) ??
    reject(file, line, `@${table.name} has no valid row for type ${type}. Add one, or set another table.`)
  );
}

function systemLines(file: TextFile, reading: Reading, graph: TgffGraph, isRepeated: boolean): string[] {
  const tasks = [...graph.tasks].flatMap(([name, task]) => {
    const row = rowOf(file, reading, task);
    const time = row.get(reading.time)!;
    const needs = reading.resources.map((column) => `${identifier(column)} = ${decimal(row.get(column)!)}`);
    return braced(`task ${nameOf(name)}`, [
      `time = ${decimal(time)} s`,
      ...(reading.power ? [`energy = ${decimal(time * row.get(reading.power)!)} J`] : []),
      ...(needs.length > 0 ? needs : ['regions = 1']),
      ...(task.deadline === undefined ? [] : [`deadline = ${isRepeated ? 'start + ' : ''}${decimal(task.deadline)} s`]),
    ]);
  });
  const arcs = graph.arcs.map((ends) => ends.map(nameOf).join(' -> '));
  const body = [...tasks, ...(arcs.length > 0 ? ['', ...arcs] : [])].map((line) => line && `  ${line}`);
  return [`system ${typeName(graph.name.toLowerCase())}${isRepeated ? '(start = 0 s)' : ''} {`, ...body, '}', ''];
}

/** Each graph once for each of its periods, one run after another. */
function hyperperiodLines(graphs: TgffGraph[], copies: number[]): string[] {
  const lines = graphs.flatMap(({ name, period = 0 }, g) => {
    const runs = Array.from({ length: copies[g] }, (_, i) => `${identifier(name.toLowerCase())}_${i}`);
    const tasks = runs.map(
      (run, i) => `  task ${run} = ${typeName(name.toLowerCase())}(start = ${decimal(i * period)} s)`,
    );
    return [...tasks, ...runs.slice(1).map((run, i) => `  ${runs[i]} -> ${run}`)];
  });
  return ['system Hyperperiod {', ...lines, '}', ''];
}

function deviceText(rows: Map<string, number>[], { time, resources }: Reading): string {
  const meanTime = rows.reduce((sum, row) => sum + row.get(time)!, 0) / rows.length;
  const capacities = resources.map((column): [string, number] => [
    identifier(column),
    TASKS_PER_SLOT * Math.max(...rows.map((row) => row.get(column)!)),
  ]);
  const all = capacities.length > 0 ? capacities : [['regions', TASKS_PER_SLOT] as const];
  return [
    '// TGFF describes no device. This one is a placeholder: set its capacities and its reconfiguration time.',
    'import "tilewright/systems/reconfigurable.acc"',
    '',
    `accelerator Device(scale = 1, switching = ${decimal(significant(meanTime, 2))} s) {`,
    '  fpga: Reconfigurable {',
    '    reconfiguration = switching',
    ...all.map(([name, capacity]) => `    ${name}: Resource { capacity = scale * ${decimal(capacity)} }`),
    '  }',
    '}',
    '',
  ].join('\n');
}

/** `table` among the sizes chooses which table of times is read. */
export function importTgff(files: TextFile[], { sizes = {} }: ImportOptions): Translation {
  if (files.length > 1) fail('foreign', 'A .tgff file is imported by itself. Give just one.');
  const [file] = files;
  const tgff = parseTgff(file);
  const [{ graphs, hyperperiod }, reading] = [tgff, readingOf(file, tgff, sizes.table ?? 0)];
  const copies = graphs.map(({ period }) =>
    hyperperiod && period ? Math.max(1, Math.round(hyperperiod / period)) : 1,
  );
  if (graphs.reduce((count, { tasks }, g) => count + tasks.size * copies[g], 0) > MOST_RUNS)
    reject(file, 1, `The hyperperiod has more than ${MOST_RUNS} runs of tasks. Shorten it, or remove graphs.`);
  const isRepeated = graphs.length > 1 || copies[0] > 1;
  const rows = graphs.flatMap(({ tasks }) => [...tasks.values()].map((task) => rowOf(file, reading, task)));
  const read = ['type', 'version', 'valid', reading.time, reading.power, ...reading.resources];
  const unread = reading.table.columns.filter((column) => !read.includes(column));
  const notes = [
    'Units: times are read as seconds and powers as watts.',
    reading.count > 1 && `The tables of times other than @${reading.table.name}. Choose one with --set table=N.`,
    unread.length > 0 && `The columns ${unread.join(', ')}.`,
    reading.resources.length === 0 && 'The file gives no resources, so each task takes one region of the device.',
    "The arcs' types: communication is taken to be part of the tasks' times.",
    copies.some((count) => count > 1) && 'Release times: a run may start as soon as the one before it has ended.',
    tgff.softDeadlines > 0 && 'Soft deadlines.',
  ].filter((note) => note !== false);
  const main = [
    `${notesComment(`Imported from TGFF's ${basename(file.path)}.`, notes)}import "./device.acc"`,
    '',
    ...graphs.flatMap((graph) => systemLines(file, reading, graph, isRepeated)),
    ...(isRepeated ? hyperperiodLines(graphs, copies) : []),
    `mapping Slots: ${isRepeated ? 'Hyperperiod' : typeName(graphs[0].name.toLowerCase())} on Device {`,
    '  auto',
    '}',
    '',
  ];
  return {
    files: new Map([
      ['main.map', main.join('\n')],
      ['device.acc', deviceText(rows, reading)],
    ]),
    notes,
  };
}
