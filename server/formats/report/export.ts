import { stringify } from 'csv-stringify/sync';
import { fail } from '../../../language/model/problem.js';
import { presentationOf } from '../../engine/report/method-summary.js';
import type { LayerReport, Report } from '../../engine/report/report.js';
import { partsOf } from '../../engine/report/summary.js';
import { sweepRows } from '../../engine/report/sweep-summary.js';
import { exportDescriptors } from './descriptors.js';
import { htmlReport, type PanelFiles } from './html.js';
import { instructionEvents, instructionRows } from './instructions.js';

const COLUMNS = [
  'name',
  'op',
  'macs',
  'latencyCycles',
  'computeCycles',
  'firstLoadCycles',
  'stallCycles',
  'drainCycles',
  'energyPj',
  'computeEnergyPj',
  'spatialUtilisation',
  'temporalUtilisation',
  'bottleneck',
] satisfies (keyof LayerReport)[];

/** Text that a spreadsheet would take for a formula gets a leading apostrophe. */
const CSV = { escape_formulas: true, bom: true };

/** One row for each layer. */
function layersCsv(report: Report): string {
  const { layers, memories, instructionLevel, systolic } = report;
  if (report.method) return stringify(presentationOf(report)!.rows, CSV);
  if (instructionLevel && layers.length === 0) return stringify(instructionRows(instructionLevel), CSV);
  const paths = Object.keys(memories);
  const ofArrays = systolic ? (['dataflow', 'folds', 'denseCycles'] as const) : [];
  const head = [...COLUMNS, ...ofArrays, ...paths.flatMap((path) => [`${path} energyPj`, `${path} peakBits`])];
  const rows = layers.map((layer) => [
    ...COLUMNS.map((column) => layer[column]),
    ...ofArrays.map((column) => layer.systolic?.[column]),
    ...paths.flatMap((path) => [layer.memories[path].energyPj, layer.memories[path].peakBits]),
  ]);
  return stringify([head, ...rows], CSV);
}

/** The schedule in the Trace Event Format of Chrome and Perfetto: a thread for each lane, and a counter for each memory. */
function scheduleTrace(report: Report): string {
  const [{ name, clockHz }, parts] = [report, partsOf(report)];
  const chart = presentationOf(report)?.lanes?.();
  const lanes = chart?.lanes ?? ['Layers', ...new Set(parts.flatMap(({ figures }) => figures.timeline?.lanes ?? []))];
  const events: object[] = [
    { ph: 'M', name: 'process_name', pid: 1, args: { name } },
    ...lanes.map((lane, i) => ({ ph: 'M', name: 'thread_name', pid: 1, tid: i + 1, args: { name: lane } })),
  ];
  let origin = 0;
  const microseconds = (cycles: number): number => (cycles * 1e6) / clockHz;
  const add = (lane: string, label: string, start: number, end: number, args: object): void => {
    const [ts, dur] = [microseconds(origin + start), microseconds(end - start)];
    events.push({
      ph: 'X',
      name: label,
      pid: 1,
      tid: lanes.indexOf(lane) + 1,
      ts,
      dur,
      args: { ...args, cycles: end - start },
    });
  };
  const count = (memory: string, points: [number, number][]): void => {
    for (const [cycle, bits] of points)
      events.push({ ph: 'C', name: memory, pid: 1, ts: microseconds(origin + cycle), args: { bytes: bits / 8 } });
  };
  for (const { lane, label, start, end, detail } of chart?.bars ?? []) add(lane, label, start, end, { detail });
  for (const level of chart?.levels ?? []) count(level.name, level.points);
  for (const { figures, layers } of parts) {
    const {
      bars = [],
      occupancy = {},
      repeat,
      cycles = figures.latencyCycles,
      lanes: own = [],
    } = figures.timeline ?? {};
    const joined = (key: 'name' | 'op'): string => layers.map((layer) => layer[key]).join(' + ');
    add('Layers', joined('name'), 0, cycles, { op: joined('op'), energyPj: figures.energyPj });
    for (const { lane, kind, tensor, detail, start, end } of bars)
      add(lane, tensor ? `${tensor} ${kind}` : kind, start, end, { detail });
    if (repeat) add(own.at(-1)!, 'steady state', repeat.start, repeat.end, { steps: repeat.steps });
    for (const [memory, points] of Object.entries(occupancy)) count(memory, points);
    origin += cycles;
  }
  if (report.instructionLevel) events.push(...instructionEvents(report.instructionLevel, clockHz));
  return `${JSON.stringify({ displayTimeUnit: 'ns', traceEvents: events })}\n`;
}

export const REPORT_FORMATS = ['html', 'csv', 'json', 'trace', 'designs', 'context', 'descriptors'] as const;

export function exportReport(report: Report, format: (typeof REPORT_FORMATS)[number], files: PanelFiles): string {
  switch (format) {
    case 'html':
      return htmlReport(report, files);
    case 'csv':
      return layersCsv(report);
    case 'designs':
      if (!report.sweep)
        fail('export', `${report.name} sweeps nothing. Give a parameter a list of values.`, report.source);
      return stringify(sweepRows(report.sweep), CSV);
    case 'context':
      if (report.method?.kind !== 'datapath')
        fail('type', 'Only "schedule = datapath" has a configuration context. Export json instead.', report.source);
      return `${JSON.stringify(report.method.context, undefined, 2)}\n`;
    case 'descriptors':
      return exportDescriptors(report);
    case 'json':
      return `${JSON.stringify(report, undefined, 2)}\n`;
    case 'trace':
      return scheduleTrace(report);
  }
}
