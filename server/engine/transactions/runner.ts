// Takes a task from one step that takes time to the next.
import { fail } from '../../../language/model/problem.js';
import { nearWhole } from '../../../language/model/varying.js';
import { seeded } from '../search/random.js';
import type { Placed } from './deployment.js';
import { Code, type Instruction, type Program } from './program.js';

const MOST_UNTIMED_STEPS = 1_000_000;
const NO_VALUES: number[] = [];

export class Runner {
  at = 0;
  instruction: Instruction;
  /** The units, bytes or cycles left of the instruction. 1 for a signal. */
  remaining = 0;
  cyclesPerUnit = 1;
  draws = 0;
  readonly variables: number[];
  /** By counted loop: the rounds to go, with the present one, and how often it has been entered. */
  readonly rounds: number[];
  readonly entries: number[];
  private readonly instructions: Instruction[];

  constructor(
    { instructions, variables, loops }: Program,
    readonly placed: Placed,
    private readonly seed: number,
  ) {
    [this.instructions, this.instruction] = [instructions, instructions[0]];
    [this.variables, this.rounds, this.entries] = [variables, loops, loops].map((n) => Array<number>(n).fill(0));
    this.advance(0);
  }

  /** What a signal carries. */
  values(): number[] {
    const { terms } = this.instruction;
    return terms.length > 0 ? terms.map((term) => term(this.variables)) : NO_VALUES;
  }

  assign(slot: number, value: number): void {
    if (slot >= 0) this.variables[slot] = value;
  }

  /** Goes on from `at` until an instruction takes time, or the task ends. */
  advance(at: number): void {
    const { instructions, variables, rounds, placed } = this;
    for (let steps = 0; steps < MOST_UNTIMED_STEPS; steps++) {
      const own = (this.instruction = instructions[(this.at = at++)]);
      switch (own.code) {
        case Code.execute:
        case Code.read:
        case Code.write:
        case Code.delay:
          this.cyclesPerUnit = own.isTimed ? 1 : placed.execution.cyclesPerUnit;
          if ((this.remaining = this.amount(own)) > 0) return;
          break;
        case Code.run:
          this.cyclesPerUnit = placed.execution.run.cyclesPerUnit;
          if ((this.remaining = placed.execution.run.units) > 0) return;
          break;
        case Code.send:
        case Code.wait:
        case Code.poll:
        case Code.end:
          this.cyclesPerUnit = placed.execution.cyclesPerUnit;
          this.remaining = 1;
          return;
        case Code.set:
          this.assign(own.slot, own.terms[0](variables));
          break;
        case Code.draw: {
          const [low, high] = [Math.ceil(own.terms[0](variables)), Math.floor(own.terms[1](variables))];
          if (!(low <= high)) fail('range', `No whole number lies from ${low} to ${high}. Widen that.`, own.source);
          this.assign(own.slot, seeded(this.seed + Math.imul(this.draws++, 0x6d2b79f5)).int(low, high));
          break;
        }
        case Code.jump:
          at = own.target;
          break;
        case Code.unless:
          if (!own.terms[0](variables)) at = own.target;
          break;
        case Code.enter:
          this.entries[own.loop]++;
          if ((rounds[own.loop] = this.amount(own)) === 0) at = own.target;
          this.assign(own.slot, 0);
          break;
        case Code.next:
          if (own.slot >= 0) variables[own.slot]++;
          if (--rounds[own.loop] > 0) at = own.target;
      }
    }
    const message = `${placed.name} goes round without taking any time. Give its loop an end, or a step such as execute(1).`;
    fail('endless', message, this.instruction.source);
  }

  private amount({ code, terms, scale, source }: Instruction): number {
    const value = terms[0](this.variables) * scale;
    if (value >= 0 && value <= Number.MAX_SAFE_INTEGER)
      return Number.isInteger(value) ? value : Math.ceil(nearWhole(value));
    if (code === Code.enter && value < 0) return 0;
    fail('range', `This comes to ${value / scale} in ${this.placed.name}. Keep it from 0 to 2^53.`, source);
  }
}
