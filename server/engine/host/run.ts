// A program on its way, by translated code or by the interpreter alone.
import { formatCount } from '../../../language/model/figures.js';
import type { Platform, Processor } from '../../../language/model/platform.js';
import { fail, type Problem } from '../../../language/model/problem.js';
import type { Program, ProgramMethod } from '../../../language/model/program.js';
import { BusModel, type CostLayer } from './bus.js';
import { Fault } from './fault.js';
import { finish, step } from './interpreter.js';
import { Machine } from './machine.js';
import { LONGEST_WATCH, skipPolling } from './polling.js';
import { LONGEST_PATH } from './region.js';
import { Translator } from './translator.js';

export interface ProgramOptions extends Pick<ProgramMethod, 'detail' | 'instructionLimit' | 'traceLength'> {
  /** Interpret every instruction. */
  simulate?: boolean;
}

/**
 * The fuel of one call of translated code. The engine swaps in its optimised version of a function only between calls,
 * so a hot loop has to come back now and then.
 */
const FUEL = 2 ** 18;
/** The rounds of `advance` between two questions whether to stop. A round is an instruction or a call of translated code. */
const ROUNDS = 2 ** 14;
const MOST_INSTRUCTIONS_AT_ONCE = 2 ** 24;
/** Costing a layer that is started may take the mapper. */
const MOST_LAYERS_AT_ONCE = 4;
/** A program that changes its own code more often is interpreted from then on. */
const MOST_REWRITES = 64;
/** The reads over a bus between two looks for a loop that only polls. */
const POLLS = 512;

export class ProgramRun {
  readonly machine: Machine;
  /** When each function was entered or returned to, up to the trace's length and one more. */
  readonly visits: { index: number; time: number }[] = [];
  private nextLook = POLLS;
  private translator?: Translator;
  private rewrites = 0;
  private translated = { codeVersion: 0, breakpoints: '' };

  constructor(
    program: Program,
    platform: Platform,
    processor: Processor,
    costOf: CostLayer,
    readonly options: ProgramOptions,
  ) {
    const bus = new BusModel(program, platform, processor, costOf, options.traceLength);
    this.machine = new Machine(program, processor, options.detail, bus);
    if (!options.simulate) this.translator = new Translator(this.machine);
  }

  /** One instruction, by the interpreter. Throws a `Fault`. */
  step(): void {
    this.noteFunction();
    step(this.machine);
  }

  /** Goes on for a few milliseconds or layers at most, and says why it stopped if it cannot go further. Throws a `Fault`. */
  advance(): 'end' | 'limit' | 'breakpoint' | undefined {
    const { machine } = this;
    const { instructionLimit } = this.options;
    const [pause, breakpoints] = [
      machine.instructions + MOST_INSTRUCTIONS_AT_ONCE,
      [...machine.breakpoints].sort().join(),
    ];
    if (breakpoints !== this.translated.breakpoints) this.translator?.forget();
    this.translated.breakpoints = breakpoints;
    const lastLayer = machine.bus.work.layers + MOST_LAYERS_AT_ONCE;
    for (let round = 0; round < ROUNDS && machine.instructions < pause && !machine.exit; round++) {
      if (machine.bus.work.layers >= lastLayer) break;
      if (breakpoints && machine.breakpoints.has(machine.pc)) return 'breakpoint';
      if (machine.instructions >= instructionLimit) return finish(machine) ? 'end' : 'limit';
      if (machine.codeVersion !== this.translated.codeVersion) this.dropTranslations();
      const isTracing = this.noteFunction();
      const fuel = Math.min(FUEL, instructionLimit - LONGEST_PATH - machine.instructions);
      if (fuel <= 0 || !this.translator?.run(fuel, isTracing)) step(machine);
      if (machine.bus.reads >= this.nextLook && !breakpoints) this.skipPolling();
    }
    return machine.exit && 'end';
  }

  /** Runs it to its end. Gives the problem if it is stopped before that, and throws if it faults. */
  complete(shouldStop?: () => boolean): Problem | undefined {
    const { machine } = this;
    const { file, source } = machine.program;
    let reason: ReturnType<ProgramRun['advance']>;
    try {
      do reason = this.advance();
      while (!reason && !shouldStop?.());
    } catch (error) {
      if (error instanceof Fault) fail(error.code, this.describe(error), source);
      throw error;
    } finally {
      this.translator?.settle();
    }
    if (reason === 'end') return undefined;
    const [count, place] = [formatCount(machine.instructions), machine.functions.describe(machine.pc)];
    const { endCycle } = machine.bus.work;
    const polls =
      endCycle > machine.time ? ` Polls count too, and a layer runs until cycle ${formatCount(endCycle)}.` : '';
    const message = reason
      ? `${file} has not ended within its budget of ${count} instructions, and stands at ${place}.${polls} If it does end, raise instructionLimit or --instruction-limit.`
      : `${file} was stopped at ${place}, after ${count} instructions. The figures are those so far.`;
    return { severity: 'error', code: 'instruction-limit', message, source };
  }

  describe({ message }: Fault): string {
    const { program, functions, pc } = this.machine;
    return `In ${program.file}, the instruction at ${functions.describe(pc)} ${message}`;
  }

  private skipPolling(): void {
    const { machine, options } = this;
    if (!options.simulate && machine.instructions + LONGEST_WATCH <= options.instructionLimit)
      skipPolling(machine, () => this.step(), this.visits, options.instructionLimit);
    this.nextLook = machine.bus.reads + POLLS;
  }

  private dropTranslations(): void {
    this.translator?.forget();
    this.translated.codeVersion = this.machine.codeVersion;
    if (++this.rewrites > MOST_REWRITES) this.translator = undefined;
  }

  /** Says whether the trace has room for more. */
  private noteFunction(): boolean {
    const { machine, visits } = this;
    if (visits.length > this.options.traceLength) return false;
    const index = machine.functions.indexAt(machine.pc);
    if (visits.at(-1)?.index !== index) visits.push({ index, time: visits.length > 0 ? machine.time : 0 });
    return true;
  }
}
