// A region as one function, with the registers in its locals. Each edge adds its block's static cycles, and corrections
// are added where they arise (Schnerr, Bringmann and Rosenstiel, sections 3.3 and 3.4). Jumps become nested blocks and
// loops by the dominator tree.
import type { Access } from './decode.js';
import { CELLS, DATA_TAGS, INSTRUCTION_TAGS, PAGE_BITS, PAGE_BYTES, READABLE, WRITABLE } from './layout.js';
import { counterPlace, counterTop, isMisjudged, type Machine, type Site } from './machine.js';
import { loadCode, LOCALS, operationCode, probeAnywhere, probeAt, storeCode } from './operations.js';
import type { Block, Edge, Step } from './region.js';
import { block, branch, get, i32, i64, loop, set, when, type Code } from './wasm.js';

/** Where translated code hands a load or a store to the interpreter, after `steps` of its block. */
export interface Handover {
  steps: Step[];
  address: number;
  state: number;
}

export interface Books {
  /** The place of a new counter. `settle` later gets its count. */
  counter(settle: (count: number) => void): number;
  /** Its number, from 1. */
  handover(own: Handover): number;
}

export function settleSteps(steps: Step[], count: number): void {
  for (const { site, cycles, stallCycles } of steps) {
    site.executions += count;
    site.pipelineCycles += count * cycles;
    site.stallCycles += count * stallCycles;
  }
}

const { fuel, result, address: ADDRESS, page: PAGE, held: COUNTER, cycles: CYCLES } = LOCALS;
const spend = (cycles: number): Code => (cycles > 0 ? set(CYCLES, i64.add(get(CYCLES), i64.of(cycles))) : []);

export class Emitter {
  private readonly used = new Set<number>();
  private readonly written = new Set<number>();
  private readonly exit = {};

  constructor(
    private readonly machine: Machine,
    private readonly blocks: Block[],
    private readonly books: Books,
  ) {}

  /** It gives a handover's number, or else 0 with the next address and state in their cells. */
  code(): Code {
    const [entry] = this.blocks;
    const body = block(this.exit, this.fetch(entry.steps[0].site), this.tree(entry));
    return [
      [...this.used].map((register) => set(register, i32.load(4 * register))),
      set(fuel, i32.load(CELLS.fuel)),
      set(CYCLES, i64.load(CELLS.cycles)),
      body,
      [...this.written].map((register) => i32.store(4 * register, get(register))),
      i32.store(CELLS.fuel, get(fuel)),
      i64.store(CELLS.cycles, get(CYCLES)),
      get(result),
    ];
  }

  private read(register: number): Code {
    if (register === 0) return i32.of(0);
    this.used.add(register);
    return get(register);
  }

  /** The local of x0 is never read. */
  private write(register: number, value: Code): Code {
    if (register > 0) for (const registers of [this.used, this.written]) registers.add(register);
    return set(register, value);
  }

  private count(settle: (count: number) => void): Code {
    const place = this.books.counter(settle);
    return i64.store(place, i64.add(i64.load(place), i64.of(1)));
  }

  private correction(site: Site, event: 'fetchMisses' | 'dataMisses' | 'mispredictions', cycles: number): Code {
    return [this.count((count) => (site[event] += count)), spend(cycles)];
  }

  /** No probe is needed for the line that was fetched last. */
  private fetch(site: Site, previous?: Site): Code {
    const cache = this.machine.timing.instructionCache;
    if (!cache || (previous && (previous.address ^ site.address) >>> 0 < cache.lineBytes)) return [];
    return probeAt(cache, INSTRUCTION_TAGS, site.address, this.correction(site, 'fetchMisses', cache.missCycles));
  }

  /** A block and all that it dominates. A block with several sources follows a label that they branch to. */
  private tree(own: Block): Code {
    const joins = this.blocks.filter(({ dominator, sources }) => dominator === own && sources.length > 1);
    const code = joins.reduce((inner, join) => [block(join, inner), this.tree(join)], this.body(own));
    return own.isLoopHead ? loop(own.steps, code) : code;
  }

  private body(own: Block): Code {
    const { steps, edges } = own;
    const { site, instruction } = steps.at(-1)!;
    const code = steps.map((step, i) => [
      i > 0 ? this.fetch(step.site, steps[i - 1].site) : [],
      this.step(step, steps.slice(0, i)),
    ]);
    if (instruction.form === 'branch') {
      const test = i32[instruction.test](this.read(instruction.rs1), this.read(instruction.rs2));
      return [
        code,
        when(test, this.outcome(own, site, true), this.follow(own, edges[0])),
        this.outcome(own, site, false),
        this.follow(own, edges[1]),
      ];
    }
    return [
      code,
      this.charge(steps, 0),
      edges.length > 0 ? this.follow(own, edges[0]) : this.leave(get(ADDRESS), own.state),
    ];
  }

  private charge(steps: Step[], extraCycles: number, settle?: (count: number) => void): Code {
    return [
      this.count((count) => {
        settleSteps(steps, count);
        settle?.(count);
      }),
      spend(steps.reduce((sum, { cycles }) => sum + cycles, extraCycles)),
      set(fuel, i32.sub(get(fuel), i32.of(steps.length))),
    ];
  }

  /** What a fixed predictor gets wrong is known for each edge, so only counters cost a test. */
  private outcome({ steps }: Block, site: Site, isTaken: boolean): Code {
    const { timing } = this.machine;
    const [isWrong, top] = [isMisjudged(timing, site, isTaken), counterTop(timing)];
    const extra = (isTaken ? timing.takenCycles : 0) + (isWrong ? timing.mispredictionCycles : 0);
    const charge = this.charge(steps, extra, (count) => {
      if (isTaken) site.taken += count;
      if (isWrong) site.mispredictions += count;
    });
    if (top === 0) return charge;
    const place = counterPlace(timing, site.address);
    const isSurprise = (isTaken ? i32.le : i32.gt)(get(COUNTER), i32.of(top >> 1));
    return [
      charge,
      set(COUNTER, i32.load8u(place)),
      when(
        i32.ne(get(COUNTER), i32.of(isTaken ? top : 0)),
        i32.store8(place, i32.add(get(COUNTER), i32.of(isTaken ? 1 : -1))),
        when(isSurprise, this.correction(site, 'mispredictions', timing.mispredictionCycles)),
      ),
    ];
  }

  private leave(address: Code, state: number): Code {
    return [i32.store(CELLS.pc, address), i32.store(CELLS.state, i32.of(state)), branch(this.exit)];
  }

  private follow(from: Block, { address, block: to }: Edge): Code {
    const leave = this.leave(i32.of(address), from.state);
    if (!to) return leave;
    const fetch = this.fetch(to.steps[0].site, from.steps.at(-1)!.site);
    if (to.order <= from.order) return [when(i32.le(get(fuel), i32.of(0)), leave), fetch, branch(to.steps)];
    return [fetch, to.sources.length > 1 ? branch(to) : this.tree(to)];
  }

  /** A `jalr` leaves its target in the local `address`. */
  private step(step: Step, before: Step[]): Code {
    const { instruction, site } = step;
    const { rd, rs1, rs2, immediate } = instruction;
    switch (instruction.form) {
      case 'compute': {
        const second = instruction.isImmediate ? i32.of(immediate) : this.read(rs2);
        return this.write(rd, operationCode(instruction.operation, this.read(rs1), second));
      }
      case 'load':
      case 'store':
        return this.access(step, instruction, before);
      case 'jalr':
        return [
          set(ADDRESS, i32.and(i32.add(this.read(rs1), i32.of(immediate)), i32.of(~1))),
          this.write(rd, i32.of(site.address + 4)),
        ];
      case 'jal':
        return this.write(rd, i32.of(site.address + 4));
      default:
        return [];
    }
  }

  /** A known address is remapped now, and any other through the table of pages. What is not found there is handed over. */
  private access({ site, state, knownAddress }: Step, instruction: Access, before: Step[]): Code {
    const { form, bytes, rd, rs1, rs2, immediate } = instruction;
    const [{ memory, timing }, isWrite] = [this.machine, form === 'store'];
    const number = this.books.handover({ steps: before, address: site.address, state: state! });
    const handOver = [set(result, i32.of(number)), branch(this.exit)];
    const move = (place: Code): Code =>
      isWrite ? storeCode(instruction, place, this.read(rs2)) : this.write(rd, loadCode(instruction, place));
    const cache = timing.dataCache;
    const onMiss = cache ? this.correction(site, 'dataMisses', cache.missCycles) : [];
    if (knownAddress !== undefined) {
      const place = knownAddress % bytes === 0 && memory.locate(knownAddress, isWrite);
      return place ? [move(i32.of(place)), cache ? probeAt(cache, DATA_TAGS, knownAddress, onMiss) : []] : handOver;
    }
    const entry = i32.sll(i32.srl(get(ADDRESS), i32.of(PAGE_BITS)), i32.of(2));
    return [
      set(ADDRESS, i32.add(this.read(rs1), i32.of(immediate))),
      set(PAGE, i32.load(isWrite ? WRITABLE : READABLE, entry)),
      when(i32.eqz(get(PAGE)), handOver),
      bytes > 1 ? when(i32.and(get(ADDRESS), i32.of(bytes - 1)), handOver) : [],
      move(i32.add(get(PAGE), i32.and(get(ADDRESS), i32.of(PAGE_BYTES - 1)))),
      cache ? probeAnywhere(cache, DATA_TAGS, onMiss) : [],
    ];
  }
}
