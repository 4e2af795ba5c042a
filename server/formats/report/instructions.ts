import type { InstructionReport, WrittenInstruction } from '../../engine/report/instructions.js';

const COLUMNS = [
  'layer',
  'text',
  'unit',
  'count',
  'issueCycle',
  'finishCycle',
  'lastFinishCycle',
  'stallCycles',
  'energyPj',
] satisfies (keyof WrittenInstruction)[];

/** A head, and a row for each written instruction. */
export function instructionRows({ written }: InstructionReport): unknown[][] {
  return [
    [...COLUMNS, 'mostlyStalledOn'],
    ...written.map((own) => [...COLUMNS.map((column) => own[column]), own.stalls.at(0)?.on]),
  ];
}

/** Trace events of the first instructions, as a process of their own: a thread for each, and a slice for each object. */
export function instructionEvents({ window, written }: InstructionReport, clockHz: number): object[] {
  const microseconds = (cycles: number): number => (cycles * 1e6) / clockHz;
  const events = window.flatMap(({ instruction, visits }, i) => [
    { ph: 'M', name: 'thread_name', pid: 2, tid: i + 1, args: { name: written[instruction].text } },
    ...visits.map(({ object, ...cycles }) => {
      const [ts, dur] = [microseconds(cycles.enter), microseconds(cycles.leave - cycles.enter)];
      return { ph: 'X', name: object, pid: 2, tid: i + 1, ts, dur, args: cycles };
    }),
  ]);
  return [{ ph: 'M', name: 'process_name', pid: 2, args: { name: 'First instructions' } }, ...events];
}
