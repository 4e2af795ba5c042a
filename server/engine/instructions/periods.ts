// When the whole timing state repeats but for a common offset, so does all that follows, and whole periods are skipped.
import type { Chain } from './critical-path.js';
import { addressOf, ENTERED, extentOf, forEachOperation, lengthOf } from './program.js';
import type { Access, Loop, Section, Step, Visit } from './program.js';
import type { Holder, Recurrence } from './recurrence.js';
import { costsRepeat } from './shifts.js';

/** What decides whether a loop's iterations can repeat. */
export interface LoopFacts {
  /** The instructions of one iteration. */
  length: number;
  written: number[];
  /** The visits whose costs vary. */
  varying: Visit[];
  /** The accesses to memories of several places, with what this loop and those inside it add to their addresses. */
  shared: { access: Access; least: number; most: number }[];
}

export function factsOf(loop: Loop): LoopFacts {
  const [written, varying, shared] = [new Set<number>(), [] as Visit[], [] as LoopFacts['shared']];
  forEachOperation([loop], (operation, loops) => {
    written.add(operation.written);
    for (const visit of operation.visits) {
      if (visit.costs) varying.push(visit);
      for (const access of visit.places > 1 ? visit.accesses : []) {
        const [least, most] = extentOf({ ...access, base: 0 }, loops);
        shared.push({ access, least, most });
      }
    }
  });
  return { length: lengthOf(loop.body), written: [...written], varying, shared };
}

/** Joins each loop with its only child, where no time depends on an address. */
export function flattened(steps: Step[]): Step[] {
  return steps.map((step) => {
    if (step.kind === 'operation') return step;
    const body = flattened(step.body);
    const [only] = body;
    if (body.length > 1 || only.kind !== 'loop') return { ...step, body };
    const { varying, shared } = factsOf(only);
    if (shared.length > 0 || varying.some(({ costs }) => costs!.access)) return { ...step, body };
    return { ...only, count: step.count * only.count };
  });
}

/** The state before one iteration of a loop. */
export class Snapshot {
  private readonly times: Float64Array;
  private readonly chains: Chain[];
  private readonly holders: (Holder | undefined)[];
  private readonly states: Float64Array;
  private readonly totals: Float64Array;
  private readonly phase: number;

  /** `firstSerial` is that of the loop's first instruction. */
  constructor(
    private readonly now: Recurrence,
    private readonly section: Section,
    private readonly loop: Loop,
    private readonly facts: LoopFacts,
    readonly iteration: number,
    private readonly firstSerial: number,
  ) {
    this.times = now.times.slice();
    this.chains = now.isTracing ? now.chains.slice() : [];
    this.holders = facts.shared.length > 0 ? now.holders.slice() : now.holders;
    this.states = now.states.slice();
    this.totals = now.timing.totals.slice(...section.counters);
    this.phase = now.phase;
  }

  /** Whether the state is now this one, moved on by `period` iterations. */
  recurs(period: number): boolean {
    const { times, phase, states, holders } = this.now;
    if (phase !== this.phase) return false;
    // No later instruction enters anything before the last one entered the fetch stage, so earlier times are all alike.
    const [then, now] = [this.times[ENTERED], times[ENTERED]];
    for (let slot = 0; slot < times.length; slot++) {
      const [a, b] = [this.times[slot] - then, times[slot] - now];
      if (a !== b && (slot < ENTERED || a > 0 || b > 0)) return false;
    }
    const shiftOf = ({ strides }: Access): number => strides[this.loop.depth] * period;
    const stateShifts = Array.from(states, (state, i) => state - this.states[i]);
    if (this.facts.varying.length > 0 && !costsRepeat(this.loop, period, this.now.counters, stateShifts)) return false;
    if (this.facts.shared.length === 0) return true;
    const follows = (holder: Holder | undefined, slot: number): boolean => {
      if (!holder || times[slot] <= now) return true;
      const { visit, addresses, serial } = this.holders[slot]!;
      return (
        visit === holder.visit &&
        serial >= this.firstSerial &&
        addresses.every((address, i) => holder.addresses[i] === address + shiftOf(visit.accesses[i]))
      );
    };
    return holders.every(follows) && this.streamsStayApart();
  }

  /** Accesses that move at the same pace meet in every period or in none. The others must never meet. */
  private streamsStayApart(): boolean {
    const { depth } = this.loop;
    const streams = this.facts.shared.map(({ access, least, most }) => {
      const start = addressOf({ ...access, strides: access.strides.slice(0, depth) }, this.now.counters);
      return { memory: access.memory, stride: access.strides[depth], least: start + least, most: start + most };
    });
    return streams.every((a) =>
      streams.every((b) => a.memory !== b.memory || a.stride === b.stride || a.most < b.least || b.most < a.least),
    );
  }

  /** Moves the state on as if the `period` iterations since this snapshot had run `times` more times. */
  repeat(period: number, times: number): void {
    const { now, section, loop } = this;
    const horizon = now.times[ENTERED];
    const cycles = (horizon - this.times[ENTERED]) * times;
    const repeat = { starts: this.chains, ends: now.isTracing ? now.chains.slice() : [], times };
    for (let slot = 0; slot < now.times.length; slot++) {
      const matters = slot <= ENTERED || now.times[slot] >= horizon;
      now.chains[slot] = now.isTracing && matters ? { repeat, slot } : undefined;
      now.times[slot] += cycles;
      const holder = now.holders[slot];
      if (!holder || holder.serial < this.firstSerial) continue;
      const addresses = holder.addresses.map(
        (address, i) => address + holder.visit.accesses[i].strides[loop.depth] * period * times,
      );
      now.holders[slot] = { ...holder, addresses };
    }
    this.states.forEach((state, i) => (now.states[i] += (now.states[i] - state) * times));
    const { totals, lastFinishes } = now.timing;
    const [first] = section.counters;
    this.totals.forEach((total, i) => (totals[first + i] += (totals[first + i] - total) * times));
    for (const written of this.facts.written) lastFinishes[written] += cycles;
  }
}
