// When instructions start in an in-order pipeline. Penalties stop all of it, so its state depends on the path alone.
import type { InstructionKind, InstructionTiming } from '../../../language/model/program.js';
import type { Instruction } from './decode.js';

/** One instruction of a group can use each port. */
const PORTS: Partial<Record<InstructionKind, number>> = { load: 1, store: 1, multiply: 2, multiplyHigh: 2, divide: 2 };

export class Pipeline {
  /** What the last instruction waited for its operands. */
  stallCycles = 0;
  /** Of the group of instructions that started last. */
  private start = 0;
  private end = 0;
  private freeSlots = 0;
  private ports = 0;
  private readonly ready = new Float64Array(32);
  /** Each saved state, with times counted from the earliest that matters. Their numbers start at 1. */
  private readonly states: number[][] = [[]];
  private readonly numbers = new Map<string, number>();

  constructor(private readonly timing: InstructionTiming) {}

  /** The cycles that the instruction adds. */
  issue({ kind, form, rd, rs1, rs2 }: Instruction): number {
    const { ready, timing, end } = this;
    const operands = Math.max(ready[rs1], ready[rs2]);
    const port = PORTS[kind] ?? 0;
    const joins = this.freeSlots > 0 && operands <= this.start && !(this.ports & port);
    if (!joins) {
      this.start = Math.max(end, operands);
      this.freeSlots = timing.issueWidth;
      this.ports = 0;
    }
    const finish = this.start + timing.cycles[kind];
    this.stallCycles = joins ? 0 : this.start - end;
    this.end = Math.max(end, finish);
    this.freeSlots = form === 'compute' || port ? this.freeSlots - 1 : 0;
    this.ports |= port;
    if (rd) ready[rd] = finish + (timing.resultDelays[kind] ?? 0);
    return this.end - end;
  }

  /** A number for all that later instructions can notice. */
  save(): number {
    const { ready, end, freeSlots } = this;
    const from = freeSlots > 0 ? this.start : end;
    const state = [end - from, freeSlots, freeSlots > 0 ? this.ports : 0];
    for (let register = 1; register < 32; register++)
      if (ready[register] > from) state.push(register, ready[register] - from);
    const key = state.join();
    if (!this.numbers.has(key)) this.numbers.set(key, this.states.push(state) - 1);
    return this.numbers.get(key)!;
  }

  restore(number: number): void {
    const state = this.states[number];
    this.start = 0;
    [this.end, this.freeSlots, this.ports] = state;
    this.ready.fill(0);
    for (let i = 3; i < state.length; i += 2) this.ready[state[i]] = state[i + 1];
  }
}
