// Translates regions when they are first reached, and runs one after another without coming back to JavaScript.
import { Emitter, settleSteps, type Books, type Handover } from './emitter.js';
import { CELLS, COUNTERS, DIRECTORY, DIRECTORY_SLOTS, MOST_COUNTERS } from './layout.js';
import type { Machine } from './machine.js';
import { LOCALS } from './operations.js';
import { LONGEST_PATH, regionAt, translatableAt } from './region.js';
import { block, branchIf, callAt, compile, get, i32, loop, set, type Code } from './wasm.js';

const MOST_REGIONS = 8192;
/**
 * Translating a region costs as much as interpreting some thousand instructions. So only the first regions are translated
 * at once, and each further one waits for one more execution than the last, up to a limit.
 */
const [EAGER_REGIONS, LONGEST_WAIT] = [64, 1000];
/** A step has at most a fetch and an access to count, and an edge an outcome, a surprise and a fetch. */
const MOST_COUNTERS_OF_REGION = 3 * LONGEST_PATH;
/** Spreads the states of one address over the directory. */
const STATE_STRIDE = 9973;

/** Calls the region for the cells' address and state while the directory has one, there is fuel, and none hands over. */
function dispatcher(): Code {
  const [slot, result, again, done] = [0, 1, {}, {}];
  const differs = (field: number, cell: number): Code =>
    i32.xor(i32.load(DIRECTORY + 4 * field, get(slot)), i32.load(cell));
  const hash = i32.add(i32.srl(i32.load(CELLS.pc), i32.of(2)), i32.mul(i32.load(CELLS.state), i32.of(STATE_STRIDE)));
  const hasLeft = i32.and(differs(3, CELLS.function), i32.load(CELLS.watchMask));
  const body = loop(
    again,
    set(slot, i32.sll(i32.and(hash, i32.of(DIRECTORY_SLOTS - 1)), i32.of(4))),
    branchIf(done, i32.or(i32.or(differs(0, CELLS.pc), differs(1, CELLS.state)), hasLeft)),
    set(result, callAt(i32.load(DIRECTORY + 8, get(slot)))),
    branchIf(done, get(result)),
    branchIf(again, i32.gt(i32.load(CELLS.fuel), i32.of(0))),
  );
  return [block(done, body), get(result)];
}

export class Translator implements Books {
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: MOST_REGIONS });
  private readonly dispatch: () => number;
  private readonly regions = new Map<number, number>();
  private readonly entries = new Set<number>();
  private translations = 0;
  private settlers: ((count: number) => void)[] = [];
  private handovers: Handover[] = [];

  constructor(private readonly machine: Machine) {
    this.dispatch = compile(2, dispatcher(), machine.memory.shared, this.table);
  }

  counter(settle: (count: number) => void): number {
    return COUNTERS + 8 * (this.settlers.push(settle) - 1);
  }

  handover(own: Handover): number {
    return this.handovers.push(own);
  }

  /**
   * Runs about `fuel` instructions, and at most `LONGEST_PATH` more. If `staysInFunction`, it ends where the function
   * changes. False means that the next instruction is the interpreter's.
   */
  run(fuel: number, staysInFunction: boolean): boolean {
    const { machine } = this;
    const { pc, pipeline, memory } = machine;
    const site = translatableAt(machine, pc);
    if (!site || (!this.entries.has(pc) && site.executions < Math.min(LONGEST_WAIT, this.translations - EAGER_REGIONS)))
      return false;
    const [{ words }, state, own] = [memory, pipeline.save(), machine.functions.indexAt(pc)];
    const slot = DIRECTORY / 4 + 4 * (((pc >>> 2) + Math.imul(state, STATE_STRIDE)) & (DIRECTORY_SLOTS - 1));
    if (words[slot] !== (pc | 0) || words[slot + 1] !== state)
      words.set([pc, state, this.regionFor(pc, state), own], slot);
    words[CELLS.pc / 4] = pc;
    words[CELLS.state / 4] = state;
    words[CELLS.fuel / 4] = fuel;
    words[CELLS.function / 4] = own;
    words[CELLS.watchMask / 4] = staysInFunction ? -1 : 0;
    const number = this.dispatch();
    const handover = number > 0 ? this.handovers[number - 1] : undefined;
    machine.instructions += fuel - words[CELLS.fuel / 4];
    machine.cycles += this.take(CELLS.cycles);
    machine.pc = handover?.address ?? words[CELLS.pc / 4] >>> 0;
    pipeline.restore(handover?.state ?? words[CELLS.state / 4]);
    if (!handover) return true;
    settleSteps(handover.steps, 1);
    machine.instructions += handover.steps.length;
    for (const { cycles } of handover.steps) machine.cycles += cycles;
    return false;
  }

  /** Adds the counters to the sites' own figures. */
  settle(): void {
    this.settlers.forEach((settle, i) => settle(this.take(COUNTERS + 8 * i)));
  }

  /** Drops all translations, as when code or a breakpoint has changed. */
  forget(): void {
    this.settle();
    [this.settlers, this.handovers] = [[], []];
    if (this.regions.size > 0) this.machine.memory.bytes.fill(0, DIRECTORY, COUNTERS);
    this.regions.clear();
    this.entries.clear();
  }

  /** Reads a count of 64 bits and clears it. */
  private take(place: number): number {
    const { words } = this.machine.memory;
    const count = (words[place / 4] >>> 0) + 2 ** 32 * words[place / 4 + 1];
    words[place / 4] = words[place / 4 + 1] = 0;
    return count;
  }

  private regionFor(address: number, state: number): number {
    const [{ machine, regions }, key] = [this, state * 2 ** 32 + address];
    if (regions.has(key)) return regions.get(key)!;
    if (regions.size === MOST_REGIONS || this.settlers.length > MOST_COUNTERS - MOST_COUNTERS_OF_REGION) this.forget();
    const code = new Emitter(machine, regionAt(machine, address, state), this).code();
    this.table.set(regions.size, compile(LOCALS.cycles, code, machine.memory.shared));
    this.translations++;
    this.entries.add(address);
    return regions.set(key, regions.size).size - 1;
  }
}
