// The classes of `tilewright/processors/riscv.acc`.
import type { Processor } from '../model/platform.js';
import { fail } from '../model/problem.js';
import { INSTRUCTION_KINDS, MOST_CACHE_LINES, MOST_PREDICTOR_ENTRIES, PREDICTORS } from '../model/program.js';
import type { Cache, ControlRegisters, Host, InstructionTiming } from '../model/program.js';
import type { Instance } from './instance.js';
import { wordAmong } from './settings.js';
import { spanOf } from './source.js';

const LIBRARY = 'processors/riscv.acc';
const MOST_CYCLES = 1_000_000;
/** A block is translated once for each state that the pipeline enters it in, and long delays make many states. */
const MOST_DELAY = 16;
const MOST_MEMORY_BYTES = 2 ** 29;

const isPowerOfTwo = (value: number): boolean => value >= 1 && Number.isInteger(Math.log2(value));

function within(part: Instance, name: string, least: number, most: number, unit: '' | ' cycles' | ' B' = ''): number {
  const value = part.number(name)! / (unit === ' B' ? 8 : 1);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  const message = `${name} must be a whole number from ${least} to ${most}${unit}, but is ${value}${unit}.`;
  fail('range', message, part.whereSet(name));
}

function powerOfTwo(part: Instance, name: string, least: number, most: number, unit?: ' B'): number {
  const value = within(part, name, least, most, unit);
  if (isPowerOfTwo(value)) return value;
  fail('range', `${name} must be a power of two, but is ${value}${unit ?? ''}.`, part.whereSet(name));
}

const penalty = (part: Instance, name: string): number => within(part, name, 0, MOST_CYCLES, ' cycles');

function cacheIn(processor: Instance, type: string): Cache | undefined {
  const [part, second] = processor.descendants().filter((own) => own.is(type, LIBRARY));
  if (second) fail('duplicate', `${processor.path} has a second ${type}. Remove one.`, spanOf(second.node, 'name'));
  if (!part?.number('size')) return undefined;
  const [ways, lineBytes] = [within(part, 'ways', 1, 1024), powerOfTwo(part, 'line', 4, 4096, ' B')];
  const bytes = within(part, 'size', 0, MOST_CACHE_LINES * lineBytes, ' B');
  const sets = bytes / (ways * lineBytes);
  if (isPowerOfTwo(sets)) return { sets, ways, lineBytes, missCycles: penalty(part, 'missPenalty') };
  const near = 2 ** Math.max(0, Math.round(Math.log2(sets))) * ways * lineBytes;
  const message = `${part.path} has ${bytes} B, but needs ${ways} ways of ${lineBytes} B times a power of two. Give it ${near} B.`;
  fail('range', message, part.whereSet('size'));
}

function timingOf(part: Instance): InstructionTiming {
  const [load, multiply, alu] = ['loadUse', 'multiplyUse', 'aluUse'].map((name) =>
    within(part, name, 0, MOST_DELAY, ' cycles'),
  );
  return {
    cycles: Object.fromEntries(
      INSTRUCTION_KINDS.map((kind) => [kind, within(part, kind, 1, MOST_CYCLES, ' cycles')]),
    ) as InstructionTiming['cycles'],
    resultDelays: {
      load,
      multiply,
      multiplyHigh: multiply,
      divide: multiply,
      alu,
      shift: alu,
      jump: alu,
      jumpRegister: alu,
    },
    issueWidth: within(part, 'issueWidth', 1, 8),
    fillCycles: within(part, 'pipelineDepth', 1, MOST_CYCLES) - 1,
    takenCycles: penalty(part, 'takenPenalty'),
    predictor: wordAmong(part.words('predictor')![0], PREDICTORS, part.nodeOf('predictor')),
    predictorEntries: powerOfTwo(part, 'predictorEntries', 1, MOST_PREDICTOR_ENTRIES),
    mispredictionCycles: penalty(part, 'mispredictionPenalty'),
    instructionCache: cacheIn(part, 'InstructionCache'),
    dataCache: cacheIn(part, 'DataCache'),
  };
}

function hostOf(part: Instance): Host {
  const sizeBytes = within(part, 'ramSize', 0, MOST_MEMORY_BYTES, ' B');
  return {
    timing: timingOf(part),
    stackBytes: within(part, 'stackSize', 0, MOST_MEMORY_BYTES, ' B'),
    ram: { address: within(part, 'ramStart', 0, 2 ** 32 - sizeBytes), sizeBytes },
  };
}

function registersOf(part: Instance): ControlRegisters {
  const address = within(part, 'address', 0, 2 ** 32 - 16);
  if (address % 4 !== 0) fail('range', 'address must be a multiple of 4. Round it.', part.whereSet('address'));
  return { address, accessCycles: penalty(part, 'accessLatency'), queueDepth: within(part, 'queueDepth', 1, 4096) };
}

/** What a processor has to do with programs: it runs them, or is started by them. */
export function programmingOf(part: Instance): Pick<Processor, 'host' | 'registers'> {
  if (part.is('RiscV', LIBRARY)) return { host: hostOf(part) };
  return part.is('Coprocessor', LIBRARY) ? { registers: registersOf(part) } : {};
}
