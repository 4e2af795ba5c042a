// A processor with a program loaded: all that the interpreter and the translated code read and change.
import type { Processor } from '../../../language/model/platform.js';
import type { Detail, InstructionTiming, Program } from '../../../language/model/program.js';
import type { BusModel } from './bus.js';
import { decode, type Instruction } from './decode.js';
import { Functions } from './functions.js';
import { PREDICTOR } from './layout.js';
import { LocalMemory } from './memory.js';
import { Pipeline } from './pipeline.js';

export const [RA, SP, GP, A0, A1, A2, A7] = [1, 2, 3, 10, 11, 12, 17];
/** Where a function that is run by itself returns to. */
export const RETURN_ADDRESS = 0xfffffffc;

/** An instruction of the program, with what it has cost so far. */
export class Site {
  executions = 0;
  /** With `stallCycles`, and without any penalty. */
  pipelineCycles = 0;
  stallCycles = 0;
  taken = 0;
  mispredictions = 0;
  fetchMisses = 0;
  dataMisses = 0;
  busCycles = 0;

  constructor(
    readonly address: number,
    public instruction: Instruction,
  ) {}
}

/** Schnerr, Bringmann and Rosenstiel, section 3.2: each level adds its corrections to those before. */
function atDetail(timing: InstructionTiming, detail: Detail): InstructionTiming {
  if (detail === 'caches') return timing;
  const uncached = { ...timing, instructionCache: undefined, dataCache: undefined };
  return detail === 'branches' ? uncached : { ...uncached, takenCycles: 0, predictor: 'none' };
}

/** The highest value of a predictor's counters, of which the upper half mean "taken". 0 if it has none. */
export const counterTop = ({ predictor }: InstructionTiming): number =>
  predictor === 'twoBit' ? 3 : Number(predictor === 'oneBit');

/** Where the counter of the branch at an address lies. */
export const counterPlace = ({ predictorEntries }: InstructionTiming, address: number): number =>
  PREDICTOR + ((address >>> 2) & (predictorEntries - 1));

/** Whether a predictor without counters gets this outcome wrong. */
export function isMisjudged(
  { predictor }: InstructionTiming,
  { address, instruction }: Site,
  isTaken: boolean,
): boolean {
  if (predictor === 'backward') return isTaken !== instruction.immediate <= address;
  return predictor === (isTaken ? 'notTaken' : 'taken');
}

export class Machine {
  readonly timing: InstructionTiming;
  readonly memory: LocalMemory;
  readonly registers: Int32Array;
  readonly pipeline: Pipeline;
  readonly functions: Functions;
  readonly sites = new Map<number, Site>();
  readonly breakpoints = new Set<number>();
  /** Whether it starts in a function, whose return ends it. */
  readonly isCalled: boolean;
  pc: number;
  /** The processor's own. */
  cycles: number;
  instructions = 0;
  /** Rises whenever an instruction that has been decoded changes. */
  codeVersion = 0;
  /** Set once the program has ended. `call` is a7, unless it ended by returning. */
  exit?: { value: number; call?: number };
  /** The bytes written to standard output and standard error. */
  readonly output: number[] = [];

  constructor(
    readonly program: Program,
    readonly processor: Processor,
    detail: Detail,
    readonly bus: BusModel,
  ) {
    const { call, entry, symbols } = program;
    const timing = (this.timing = atDetail(processor.host!.timing, detail));
    this.memory = new LocalMemory(program, processor.host!, bus.targets);
    this.memory.bytes.fill(counterTop(timing) >> 1, PREDICTOR, PREDICTOR + timing.predictorEntries);
    this.registers = this.memory.words.subarray(0, 32);
    this.pipeline = new Pipeline(timing);
    this.functions = new Functions(symbols);
    [this.pc, this.cycles] = [call?.address ?? entry, timing.fillCycles];
    // The zeros above it are an empty list of arguments and an empty environment.
    this.registers[SP] = this.memory.stack.top - 32;
    this.registers[GP] = symbols.find(({ name }) => name === '__global_pointer$')?.address ?? 0;
    this.isCalled = Boolean(call) || symbols.some(({ name, address }) => name === 'main' && address === entry);
    if (this.isCalled) this.registers[RA] = RETURN_ADDRESS;
    this.registers.set(call?.arguments ?? [], A0);
  }

  /** In the accelerator's cycles. */
  get time(): number {
    return this.cycles * this.processor.clockDivider;
  }

  /** Nothing if no code can lie there. An instruction is decoded once, until `refreshCode`. */
  siteAt(address: number): Site | undefined {
    const known = this.sites.get(address);
    const word = known ? undefined : this.memory.codeAt(address);
    if (word === undefined) return known;
    const site = new Site(address, decode(word, address));
    this.sites.set(address, site);
    return site;
  }

  /** Makes what has been stored over instructions count. */
  refreshCode(): void {
    for (const site of this.sites.values()) {
      const word = this.memory.codeAt(site.address)!;
      if (word === site.instruction.word) continue;
      site.instruction = decode(word, site.address);
      this.codeVersion++;
    }
  }
}
