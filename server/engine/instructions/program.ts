// A program: instructions that have found their way through one machine, in loops with affine addresses.
import type { Span } from '../../../language/model/problem.js';
import type { Stall } from '../report/instructions.js';
import type { Costs } from './costs.js';
import type { Device, Machine } from './machine.js';

export interface Register {
  file: Device;
  name: string;
  index: number;
}

/** `words` addresses from base + Σ stride × counter, over the enclosing loops from the outermost. */
export interface Access {
  memory: Device;
  isWrite: boolean;
  base: number;
  strides: number[];
  words: number;
}

/** An instruction's stay in one object. The two kinds of wait are indices of counters. */
export interface Visit {
  device: Device;
  /** Where the timing state says when the object is free. A memory of several places has one more for each. */
  slot: number;
  places: number;
  latency: number;
  energyPj: number;
  /** Replaces the two above where they depend on the address or on a state. */
  costs?: Costs;
  accesses: Access[];
  blocked: number;
  waited: number;
  /** The share of the critical path that it adds to. */
  share: number;
}

export interface Operation {
  kind: 'operation';
  written: number;
  /** The stages after the fetch stage, the unit, and then the memories. */
  visits: Visit[];
  unitAt: number;
  /** Those read, then those written. A load writes its registers when it finishes. */
  registers: { register: Register; slot: number; waited: number; isWrite: boolean; isLoaded: boolean }[];
  /** Its shares in the fetch unit, the instruction memory and the fetch stage. */
  fetchShares: number[];
  macs: number;
}

export interface Loop {
  kind: 'loop';
  count: number;
  /** Which of the strides it moves. */
  depth: number;
  body: Step[];
}

export type Step = Operation | Loop;

export interface Written {
  operation: string;
  text: string;
  layer?: string;
  source?: Span;
}

/** A kernel or a layer. Its counters lie side by side. */
export interface Section {
  name: string;
  steps: Step[];
  counters: [number, number];
  source?: Span;
}

/** What is added up while a program runs. All else follows from the loops' counts. */
export type Counter =
  { kind: Stall['kind']; written: number; on: string } | { kind: 'work' | 'energy'; written: number; device: Device };

export interface Program {
  machine: Machine;
  sections: Section[];
  written: Written[];
  counters: Counter[];
  shares: { instruction: number; object: string }[];
  slots: number;
  states: number[];
}

/**
 * The fixed slots of the timing state: when the last block of instructions left the fetch unit, was read, and entered
 * the fetch unit; when the last instruction entered the fetch stage; the latest finish of all, and of this iteration.
 * The places of the issue buffer follow.
 */
export const [FETCH_FREE, FETCHED, BLOCK_START, ENTERED, END, ITERATION_END, BUFFER] = [0, 1, 2, 3, 4, 5, 6];

export function addressOf({ base, strides }: Access, counters: ArrayLike<number>): number {
  let address = base;
  for (let depth = 0; depth < strides.length; depth++) address += strides[depth] * counters[depth];
  return address;
}

/** Calls `visit` once for each operation, with the loops around it. */
export function forEachOperation(
  steps: Step[],
  visit: (operation: Operation, loops: Loop[]) => void,
  loops: Loop[] = [],
): void {
  for (const step of steps) {
    if (step.kind === 'operation') visit(step, loops);
    else forEachOperation(step.body, visit, [...loops, step]);
  }
}

export function lengthOf(steps: Step[]): number {
  return steps.reduce((total, step) => total + (step.kind === 'loop' ? step.count * lengthOf(step.body) : 1), 0);
}

/** The least and the greatest address that these loops reach, with the other counters at 0. */
export function extentOf({ base, strides, words }: Access, loops: Pick<Loop, 'count' | 'depth'>[]): [number, number] {
  const reaches = loops.map(({ count, depth }) => (strides[depth] ?? 0) * (count - 1));
  return [
    reaches.reduce((least, reach) => least + Math.min(0, reach), base),
    reaches.reduce((most, reach) => most + Math.max(0, reach), base + words - 1),
  ];
}
