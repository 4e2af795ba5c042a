// Algorithm 1 of Lübeck et al. as a recurrence over the last users of objects, registers and addresses, with no graph:
//   enter = max(stop in the object before, leave of this object's last user)
//   stop  = max(enter, leave of the last access to each operand) + latency
//   leave = enter in the next object
// `stepper.ts` is its plain twin.
import type { ObjectVisit, TracedInstruction } from '../report/instructions.js';
import { arrive } from './costs.js';
import type { Chain } from './critical-path.js';
import { addressOf, BLOCK_START, BUFFER, END, ENTERED, FETCH_FREE, FETCHED, ITERATION_END } from './program.js';
import type { Operation, Program, Visit } from './program.js';

/** What a run finds out. */
export interface Timing {
  /** When each section ends. */
  ends: number[];
  /** By counter. */
  totals: Float64Array;
  /** By written instruction. */
  issues: Float64Array;
  finishes: Float64Array;
  lastFinishes: Float64Array;
  window: TracedInstruction[];
  evaluated: number;
  /** By share. */
  criticalCycles?: Map<number, number>;
}

export function emptyTiming({ counters, written }: Program): Timing {
  const [issues, finishes, lastFinishes] = [0, 1, 2].map(() => new Float64Array(written.length).fill(-1));
  return {
    ends: [],
    totals: new Float64Array(counters.length),
    issues,
    finishes,
    lastFinishes,
    window: [],
    evaluated: 0,
  };
}

/**
 * The last user of one place of a memory. Users enter in order, so an access that no place remembers has left before
 * the next one enters. With a single place, that makes every dependency through an address hold by itself.
 */
export interface Holder {
  visit: Visit;
  addresses: number[];
  serial: number;
}

function overlaps(a: Holder, b: Holder): boolean {
  return a.addresses.some((from, i) =>
    b.addresses.some(
      (other, j) => from < other + b.visit.accesses[j].words && other < from + a.visit.accesses[i].words,
    ),
  );
}

/** The timing state of a machine, and the step that takes one instruction through it. */
export class Recurrence {
  readonly times: Float64Array;
  readonly chains: Chain[];
  readonly holders: (Holder | undefined)[];
  readonly states: Float64Array;
  readonly timing: Timing;
  /** The loops' counters, by depth. */
  readonly counters: number[] = [];
  /** The place of the next instruction in its block. */
  phase = 0;
  isTracing = true;
  readonly blockSize: number;
  private readonly fetchLatencies: number[];
  private readonly bufferSize: number;
  private block: ObjectVisit[] = [];

  constructor(
    readonly program: Program,
    readonly windowSize: number,
  ) {
    const { fetchUnit, instructionMemory, fetchStage } = program.machine;
    this.times = new Float64Array(program.slots);
    this.chains = new Array<Chain>(program.slots).fill(undefined);
    this.holders = new Array<Holder | undefined>(program.slots).fill(undefined);
    this.states = Float64Array.from(program.states);
    this.timing = emptyTiming(program);
    this.blockSize = instructionMemory.part.portWords ?? 1;
    this.bufferSize = fetchStage.part.places;
    this.fetchLatencies = [fetchUnit, instructionMemory, fetchStage].map(({ part }) =>
      Math.ceil(part.latency as number),
    );
  }

  step({ visits, unitAt, registers, fetchShares, written }: Operation): void {
    const { times, chains, timing } = this;
    const { totals } = timing;
    const trace: ObjectVisit[] | undefined = timing.evaluated < this.windowSize ? [] : undefined;
    if (this.phase === 0) this.fetch(fetchShares);
    if (++this.phase === this.blockSize) this.phase = 0;

    // Ties go to ENTERED, so that a time which no longer matters is never on a chain.
    let cause = times[FETCHED] > times[ENTERED] ? FETCHED : ENTERED;
    if (times[BUFFER] > times[cause]) cause = BUFFER;
    const entered = (times[ENTERED] = times[cause]);
    let at = entered + this.fetchLatencies[2];
    let chain = this.after((chains[ENTERED] = chains[cause]), fetchShares[2], this.fetchLatencies[2]);
    if (trace) {
      this.block[1].leave = entered;
      const object = this.program.machine.fetchStage.name;
      trace.push(...this.block, { object, enter: entered, start: entered, stop: at, leave: at });
    }

    let [issue, holder]: [number, Holder | undefined] = [0, undefined];
    for (let i = 0; i <= visits.length; i++) {
      const visit = i < visits.length ? visits[i] : undefined;
      if (visit) {
        const free = visit.places > 1 && times[visit.slot + 1] > times[visit.slot] ? visit.slot + 1 : visit.slot;
        if (times[free] > at) {
          totals[visit.blocked] += times[free] - at;
          at = times[free];
          chain = chains[free];
        }
      }
      if (i === 0) this.leaveBuffer(at, chain);
      else if (holder) this.vacate(holder.visit.slot + 1, holder.visit.places, at, chain, holder);
      else this.set(visits[i - 1].slot, at, chain);
      if (i === unitAt + 1) for (const { slot } of registers) this.set(slot, at, chain);
      if (trace) trace.at(-1)!.leave = at;
      if (!visit) break;

      const enter = at;
      let waited = visit.waited;
      holder = undefined;
      if (i === unitAt) {
        issue = at;
        for (const register of registers) {
          if (times[register.slot] <= at) continue;
          at = times[register.slot];
          chain = chains[register.slot];
          waited = register.waited;
        }
      } else if (visit.places > 1) {
        this.set(visit.slot, at, chain);
        const addresses = visit.accesses.map((access) => addressOf(access, this.counters));
        holder = { visit, addresses, serial: timing.evaluated };
        for (let slot = visit.slot + 1; slot <= visit.slot + visit.places; slot++) {
          if (times[slot] <= at || !overlaps(holder, this.holders[slot]!)) continue;
          at = times[slot];
          chain = chains[slot];
        }
      }
      if (at > enter) totals[waited] += at - enter;
      const latency = visit.costs
        ? arrive(visit.device, visit.costs, this.counters, this.states, totals)
        : visit.latency;
      trace?.push({ object: visit.device.name, enter, start: at, stop: at + latency, leave: 0 });
      at += latency;
      chain = this.after(chain, visit.share, latency);
    }

    for (const { slot, isLoaded } of registers) if (isLoaded) this.set(slot, at, chain);
    if (at > times[END]) this.set(END, at, chain);
    if (at > times[ITERATION_END]) times[ITERATION_END] = at;
    if (timing.issues[written] < 0) {
      timing.issues[written] = issue;
      timing.finishes[written] = at;
    }
    timing.lastFinishes[written] = at;
    if (trace) timing.window.push({ instruction: written, visits: trace });
    timing.evaluated++;
  }

  /** A block holds the instruction memory until its last instruction is in the fetch stage. */
  private fetch(shares: number[]): void {
    const { times, chains, fetchLatencies } = this;
    const enter = (times[BLOCK_START] = times[FETCH_FREE]);
    const stop = enter + fetchLatencies[0];
    if (stop > times[ENTERED]) this.set(FETCH_FREE, stop, this.after(chains[FETCH_FREE], shares[0], fetchLatencies[0]));
    else this.set(FETCH_FREE, times[ENTERED], chains[ENTERED]);
    const leave = times[FETCH_FREE];
    this.set(FETCHED, leave + fetchLatencies[1], this.after(chains[FETCH_FREE], shares[1], fetchLatencies[1]));
    if (this.timing.evaluated >= this.windowSize) return;
    const { fetchUnit, instructionMemory } = this.program.machine;
    this.block = [
      { object: fetchUnit.name, enter, start: enter, stop, leave },
      { object: instructionMemory.name, enter: leave, start: leave, stop: times[FETCHED], leave: 0 },
    ];
  }

  private after(before: Chain, share: number, cycles: number): Chain {
    return this.isTracing ? (cycles > 0 ? { before, share, cycles } : before) : undefined;
  }

  private set(slot: number, time: number, chain: Chain): void {
    this.times[slot] = time;
    this.chains[slot] = chain;
  }

  /** The issue buffer is a heap of the times at which its places become free. This replaces the earliest. */
  private leaveBuffer(time: number, chain: Chain): void {
    const { times, chains } = this;
    const end = BUFFER + this.bufferSize;
    let slot = BUFFER;
    for (let child = BUFFER + 1; child < end; child = 2 * slot - BUFFER + 1) {
      if (child + 1 < end && times[child + 1] < times[child]) child++;
      if (times[child] >= time) break;
      this.set(slot, times[child], chains[child]);
      slot = child;
    }
    this.set(slot, time, chain);
  }

  /** Sorts the heap, so that equal states look alike. */
  settle(): void {
    const [times, chains] = [
      this.times.slice(BUFFER, BUFFER + this.bufferSize),
      this.chains.slice(BUFFER, BUFFER + this.bufferSize),
    ];
    const order = chains.map((_, i) => i).sort((a, b) => times[a] - times[b]);
    order.forEach((from, i) => this.set(BUFFER + i, times[from], chains[from]));
  }

  /** Replaces the earliest of a memory's places, which are kept in the order in which they become free. */
  private vacate(first: number, places: number, time: number, chain: Chain, holder: Holder): void {
    const { times, chains, holders } = this;
    let slot = first;
    for (; slot < first + places - 1 && times[slot + 1] <= time; slot++) {
      this.set(slot, times[slot + 1], chains[slot + 1]);
      holders[slot] = holders[slot + 1];
    }
    this.set(slot, time, chain);
    holders[slot] = holder;
  }
}
