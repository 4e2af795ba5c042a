// What one tile takes in room and in time, and a layer's cycles from that (AGNA, equations 6 to 11).
import { product } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import {
  BUFFERS,
  DIMENSIONS,
  FACTOR_LEVELS,
  type BufferWords,
  type Factors,
  type FpgaArray,
} from '../../../language/model/fpga.js';
import type { FpgaTile } from '../report/fpga.js';
import { hasWeights, type Loops } from './loops.js';

/** An array whose sizes are all chosen. */
export interface Machine extends Pick<FpgaArray, 'depths' | 'largestCount' | 'dataBits' | 'busBits'> {
  /** Along k, c, i, j, h, w. */
  shape: number[];
  pes: number;
}

export function machineOf({ depths, largestCount, dataBits, busBits }: FpgaArray, sizes: readonly number[]): Machine {
  return { depths, largestCount, dataBits, busBits, shape: sizes.slice(0, 6), pes: sizes[6] };
}

const times = (...levels: number[][]): number[] => DIMENSIONS.map((_, d) => product(levels.map((level) => level[d])));

export function tileOf(loops: Loops, { dataBits, busBits }: Machine, { T, S, P, Q, F }: Factors): FpgaTile {
  const { kind, strides } = loops;
  const inputs = ([, c, i, j, h, w]: number[]): number => c * ((h - 1) * strides[0] + i) * ((w - 1) * strides[1] + j);
  const outputs = (extents: number[]): number => extents[kind === 'product' ? 0 : 1] * extents[4] * extents[5];
  const onBus = (words: number): number => Math.ceil((words * dataBits) / busBits);
  // Each multiplier along c has a buffer of its own; the others share one.
  const shared = F.with(1, 1);
  const words: BufferWords = {
    registers: inputs(Q),
    inputs: inputs(times(P, Q, shared)),
    weights: product(times(P, Q).slice(0, 4)),
    sums: outputs(times(P, Q)),
  };
  const inputWords = S[1] * S[4] * S[5] * F[1] * words.inputs;
  const weightWords = hasWeights(loops) ? product(times(S, F).slice(0, 4)) * words.weights : 0;
  const outputWords = outputs(times(S, P, Q, F));
  return {
    words,
    inputWords,
    weightWords,
    outputWords,
    inputCycles: onBus(inputWords),
    weightCycles: onBus(weightWords),
    multiplyCycles: product(P) * product(Q),
    // The registers are refilled a word a cycle, while the multipliers work on their other copy.
    executeCycles: product(P) * Math.max(product(Q), inputs(times(Q, shared))),
    writeCycles: Math.max(Math.ceil(outputWords / (F[4] * F[5])), onBus(outputWords)),
    outputTiles: outputs(T),
    tilesEach: kind === 'product' ? T[1] : 1,
  };
}

/**
 * Loads and executions overlap at the pace of the slower. Output tiles then follow at that pace or at that of their
 * write-backs, and the other of the two shows once, as does the quicker of a load and an execution.
 */
export function pipelined(
  load: number,
  execute: number,
  write: number,
  tilesEach: number,
  outputTiles: number,
): number {
  const making = tilesEach * Math.max(load, execute);
  return Math.min(load, execute) + outputTiles * Math.max(making, write) + Math.min(making, write);
}

/** Of one pass. */
export function cyclesOf(tile: FpgaTile): number {
  return pipelined(
    tile.inputCycles + tile.weightCycles,
    tile.executeCycles,
    tile.writeCycles,
    tile.tilesEach,
    tile.outputTiles,
  );
}

const ROOMS: Record<keyof BufferWords, string> = {
  registers: 'a register file',
  inputs: 'a buffer of inputs',
  weights: 'a buffer of weights',
  sums: 'a buffer of sums',
};

export interface Fault {
  code: string;
  level?: keyof Factors;
  /** It follows the layer's name. */
  message: string;
}

/** The limits that the factors break. */
export function faultsOf(loops: Loops, machine: Machine, factors: Factors): Fault[] {
  const [{ kind, bounds }, { shape, pes, depths, largestCount }, { T, S, P, Q, F }] = [loops, machine, factors];
  const faults: Fault[] = [];
  const add = (code: string, level: Fault['level'], message: string): void =>
    void faults.push({ code, level, message });
  const only = (level: keyof Factors, d: number, wanted: number, why: string): void => {
    if (factors[level][d] !== wanted)
      add('fpga', level, `has ${level} = ${factors[level][d]} along ${DIMENSIONS[d]}, but ${why}. Make it ${wanted}.`);
  };
  for (const [d, name] of DIMENSIONS.entries()) {
    const covered = T[d] * S[d] * P[d] * Q[d] * F[d];
    if (covered < bounds[d])
      add(
        'incomplete',
        undefined,
        `has ${formatCount(bounds[d])} along ${name}, but its factors cover ${formatCount(covered)}. Raise one.`,
      );
    if (F[d] > shape[d])
      add('axis-overfilled', 'F', `uses ${F[d]} multipliers along ${name}, but a PE has ${shape[d]}. Lower F.`);
    if (d < 2 && Math.max(T[d] * S[d], P[d] * Q[d] * F[d]) > largestCount)
      add(
        'fpga',
        undefined,
        `has T·S = ${T[d] * S[d]} and P·Q·F = ${P[d] * Q[d] * F[d]} along ${name}, but an instruction counts to ${largestCount}. Even them out.`,
      );
    if (d === 2 || d === 3) {
      for (const level of ['T', 'S'] as const) only(level, d, 1, 'a tile holds the whole kernel');
      if (kind === 'maxPool') only('Q', d, bounds[d], 'a maximum is taken in the registers');
    }
  }
  if (product(S) > pes)
    add('axis-overfilled', 'S', `uses ${formatCount(product(S))} PEs, but there are ${pes}. Lower S.`);
  if (kind === 'product') only('P', 0, 1, "all of a tile's filters use the registers at once");
  else {
    for (const level of FACTOR_LEVELS) only(level, 0, 1, 'it works on each channel by itself');
    only('F', 1, 1, 'the multipliers along c add up their channels');
  }
  const { words } = tileOf(loops, machine, factors);
  for (const name of BUFFERS.filter((own) => words[own] > depths[own])) {
    const remedy = name === 'registers' ? 'Move factors from Q to P.' : 'Move factors from P or Q to T.';
    add(
      'overflow',
      name === 'registers' ? 'Q' : 'P',
      `needs ${formatCount(words[name])} words in ${ROOMS[name]}, which holds ${formatCount(depths[name])}. ${remedy}`,
    );
  }
  return faults;
}
