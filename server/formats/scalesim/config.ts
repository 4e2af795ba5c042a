import type { Dataflow } from '../../../language/model/systolic.js';
import { reject, wholeNumber, type TextFile } from '../text-file.js';

export interface Config {
  rows: number;
  columns: number;
  sramKiB: Record<'ifmap' | 'filter' | 'ofmap', number>;
  dataflow: Dataflow;
  /** Between DRAM and each SRAM. Absent if it is as wide as needed. */
  wordsPerCycle?: number;
  notes: string[];
}

const DATAFLOWS = new Map<string, Dataflow>([
  ['os', 'dOS'],
  ['ws', 'dWS'],
  ['is', 'dIS'],
]);

const SWITCHES = {
  SparsitySupport: 'N:M sparsity. The weights are dense.',
  IfmapCustomLayout: "The ifmap's layout in banks, and the conflicts that it causes.",
  FilterCustomLayout: "The filters' layout in banks, and the conflicts that it causes.",
  UseRamulatorTrace: "Ramulator's DRAM timing.",
};

/** The dialect of Python's configparser, with `:` or `=` and keys in any case. No key is in two sections. */
function entriesOf(file: TextFile): Map<string, { value: string; line: number }> {
  const entries = new Map<string, { value: string; line: number }>();
  file.text.split(/\r\n|\r|\n/).forEach((written, i) => {
    const text = written.replace(/(^|\s)[#;].*/, '').trim();
    if (text === '' || /^\[.*\]$/.test(text)) return;
    const [, key, value] =
      /^([^:=]+)[:=](.*)$/.exec(text) ??
      reject(file, i + 1, 'This line is not a setting. Write "key: value", or remove it.');
    const name = key.trim().toLowerCase();
    if (entries.has(name)) reject(file, i + 1, `${key.trim()} is set twice. Remove one.`);
    entries.set(name, { value: value.trim().replace(/^(["'])(.*)\1$/, '$2'), line: i + 1 });
  });
  return entries;
}

export function readConfig(file: TextFile): Config {
  const entries = entriesOf(file);
  const read = <T>(key: string, wanted: string, parse: (value: string) => T | undefined): T => {
    const { value, line } =
      entries.get(key.toLowerCase()) ?? reject(file, 1, `${key} is missing. Add it, as in SCALE-Sim's scale.cfg.`);
    return parse(value.toLowerCase()) ?? reject(file, line, `${key} is "${value}". Make it ${wanted}.`);
  };
  const count = (key: string): number => read(key, 'a whole number from 1', wholeNumber);
  const [rows, columns] = ['ArrayHeight', 'ArrayWidth'].map(count);
  const [ifmap, filter, ofmap] = ['Ifmap', 'Filter', 'Ofmap'].map((name) => count(`${name}SramSzkB`));
  const isLimited =
    entries.has('interfacebandwidth') &&
    read('InterfaceBandwidth', 'CALC or USER', (value) =>
      ['calc', 'user'].includes(value) ? value === 'user' : undefined,
    );
  const notes = Object.entries(SWITCHES).flatMap(([key, note]) =>
    /^(true|yes|on|1)$/i.test(entries.get(key.toLowerCase())?.value ?? '') ? note : [],
  );
  if (isLimited) notes.push("SCALE-Sim's prefetching. A layer stalls only for what its busiest port takes longer.");
  if (Number(entries.get('memorybanks')?.value) > 1) notes.push('MemoryBanks. Each SRAM is one bank.');
  return {
    rows,
    columns,
    sramKiB: { ifmap, filter, ofmap },
    dataflow: read('Dataflow', 'os, ws or is', (value) => DATAFLOWS.get(value)),
    wordsPerCycle: isLimited ? count('Bandwidth') : undefined,
    notes,
  };
}
