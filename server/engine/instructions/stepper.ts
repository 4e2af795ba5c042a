// The slow twin of `evaluate.ts`: every instruction sits in an object, and every cycle each one moves on if it may.
import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { ObjectVisit } from '../report/instructions.js';
import { arrive } from './costs.js';
import { WINDOW_SIZE } from './evaluate.js';
import type { Device } from './machine.js';
import { addressOf, lengthOf, type Operation, type Program, type Step } from './program.js';
import { emptyTiming, type Timing } from './recurrence.js';

const MOST_INSTRUCTIONS = 2_000_000;
const MOST_CYCLES = 50_000_000;
/** It remembers the last access to each word. */
const MOST_WORDS = 10_000_000;

/** Happens when an instruction lets go of a register or an address. */
interface Release {
  cycle?: number;
}

interface Flight {
  operation: Operation;
  counters: number[];
  section: number;
  serial: number;
  /** The visit that it is in. −1 is the fetch stage. */
  at: number;
  /** By visit: what it waits for, with the counter to charge, and what it releases on leaving. */
  needs: { release: Release; counter: number }[][];
  leaves: Release[];
  finish: Release;
  /** From the fetch unit on. `start` and `stop` are NaN while it waits for data. */
  stays: ObjectVisit[];
  latency: number;
}

/** Who is in an object, and who is to come, in program order. */
interface Door {
  inside: number;
  queue: Flight[];
}

function* unrolled(steps: Step[], counters: number[]): Generator<Pick<Flight, 'operation' | 'counters'>> {
  for (const step of steps) {
    if (step.kind === 'operation') yield { operation: step, counters };
    else for (let i = 0; i < step.count; i++) yield* unrolled(step.body, [...counters, i]);
  }
}

function* instructionsOf({ sections }: Program): Generator<Pick<Flight, 'operation' | 'counters' | 'section'>> {
  for (const [section, { steps }] of sections.entries())
    for (const { operation, counters } of unrolled(steps, [])) yield { operation, counters, section };
}

function refuse(program: Program, most: number, what: string): never {
  fail(
    'too-large',
    `The simulator steps through at most ${formatCount(most)} ${what}, and there are more. Use "run", or simulate less.`,
    program.sections[0].source,
  );
}

class Stepper {
  readonly timing: Timing;
  private cycle = 0;
  private flights: Flight[] = [];
  private readonly doors = new Map<Device, Door>();
  private readonly lastAccess = new Map<string, Release>();
  private readonly states: Float64Array;
  private readonly lastSerials: number[] = [];
  private readonly firstSerials: number[] = [];
  private buffered = 0;
  /** The blocks in the fetch unit and in the instruction memory. */
  private requested?: { stays: ObjectVisit[]; size: number };
  private fetched?: { stays: ObjectVisit[]; size: number };
  private readonly source: ReturnType<typeof instructionsOf>;

  constructor(
    private readonly program: Program,
    private unfetched: number,
    private readonly windowSize: number,
  ) {
    this.timing = { ...emptyTiming(program), ends: program.sections.map(() => 0) };
    this.states = Float64Array.from(program.states);
    this.source = instructionsOf(program);
  }

  /** Returns whether anything is left to do. */
  tick(): boolean {
    for (let moved = true; moved;) {
      moved = false;
      for (const flight of this.flights) while (flight.finish.cycle === undefined && this.move(flight)) moved = true;
      while (this.fetch()) moved = true;
    }
    this.flights = this.flights.filter(({ finish }) => finish.cycle === undefined);
    this.cycle++;
    return this.flights.length > 0 || this.requested !== undefined || this.fetched !== undefined;
  }

  private stay({ name, part }: Device): ObjectVisit {
    const { cycle } = this;
    return { object: name, enter: cycle, start: cycle, stop: cycle + Math.ceil(part.latency as number), leave: NaN };
  }

  private fetch(): boolean {
    const { cycle, requested, fetched } = this;
    const { fetchUnit, instructionMemory, fetchStage } = this.program.machine;
    if (fetched && fetched.stays[1].stop <= cycle && this.buffered < fetchStage.part.places) {
      this.admit([...fetched.stays, this.stay(fetchStage)]);
      if (this.timing.evaluated <= this.windowSize) fetched.stays[1].leave = cycle;
      if (--fetched.size === 0) this.fetched = undefined;
    } else if (requested && !fetched && requested.stays[0].stop <= cycle) {
      requested.stays[0].leave = cycle;
      requested.stays.push(this.stay(instructionMemory));
      [this.fetched, this.requested] = [requested, undefined];
    } else if (!requested && this.unfetched > 0) {
      const size = Math.min(this.unfetched, instructionMemory.part.portWords ?? 1);
      this.unfetched -= size;
      this.requested = { stays: [this.stay(fetchUnit)], size };
    } else return false;
    return true;
  }

  private doorOf(device: Device): Door {
    const holder = device.stage ?? device;
    if (!this.doors.has(holder)) this.doors.set(holder, { inside: 0, queue: [] });
    return this.doors.get(holder)!;
  }

  private admit(stays: ObjectVisit[]): void {
    const next = this.source.next().value as Pick<Flight, 'operation' | 'counters' | 'section'>;
    const { visits, unitAt, registers, written } = next.operation;
    const [leaves, finish]: [Release[], Release] = [visits.map(() => ({})), {}];
    const needs = visits.map((visit, i) => {
      if (visit.accesses.reduce((sum, { words }) => sum + words, this.lastAccess.size) > MOST_WORDS)
        refuse(this.program, MOST_WORDS, 'words of memory');
      const places =
        i === unitAt
          ? registers.map(({ register: { file, name, index }, waited, isLoaded }) => {
              return { key: `${file.name}.${name}[${index}]`, counter: waited, isLoaded };
            })
          : visit.accesses.flatMap((access) =>
              Array.from({ length: access.words }, (_, word) => {
                const key = `${access.memory.name} ${addressOf(access, next.counters) + word}`;
                return { key, counter: visit.waited, isLoaded: false };
              }),
            );
      const own = places.map(({ key, counter }) => ({ release: this.lastAccess.get(key) ?? { cycle: 0 }, counter }));
      for (const { key, isLoaded } of places) this.lastAccess.set(key, isLoaded ? finish : leaves[i]);
      return own;
    });
    const serial = this.timing.evaluated++;
    const { operation, counters, section } = next;
    const flight = { operation, counters, section, serial, at: -1, needs, leaves, finish, stays, latency: 0 };
    for (const { device } of visits) this.doorOf(device).queue.push(flight);
    if (serial < this.windowSize) this.timing.window.push({ instruction: written, visits: stays });
    this.firstSerials[written] ??= serial;
    this.lastSerials[written] = serial;
    this.flights.push(flight);
    this.buffered++;
  }

  /** Starts the instruction's work, or takes it to its next object. Returns whether it could. */
  private move(flight: Flight): boolean {
    const { cycle, timing } = this;
    const { visits } = flight.operation;
    const stay = flight.stays.at(-1)!;
    if (Number.isNaN(stay.start)) {
      const needs = flight.needs[flight.at];
      if (needs.some(({ release }) => release.cycle === undefined)) return false;
      if (cycle > stay.enter)
        timing.totals[needs.find(({ release }) => release.cycle === cycle)!.counter] += cycle - stay.enter;
      [stay.start, stay.stop] = [cycle, cycle + flight.latency];
      return true;
    }
    if (stay.stop > cycle) return false;
    const next = visits.at(flight.at + 1);
    const door = next && this.doorOf(next.device);
    if (next && (door!.queue[0] !== flight || door!.inside >= next.places)) return false;
    stay.leave = cycle;
    if (flight.at < 0) this.buffered--;
    else {
      this.doorOf(visits[flight.at].device).inside--;
      flight.leaves[flight.at].cycle = cycle;
    }
    if (!next) return this.retire(flight);
    door!.queue.shift();
    door!.inside++;
    flight.at++;
    timing.totals[next.blocked] += cycle - stay.stop;
    flight.latency = next.costs
      ? arrive(next.device, next.costs, flight.counters, this.states, timing.totals)
      : next.latency;
    flight.stays.push({ object: next.device.name, enter: cycle, start: NaN, stop: NaN, leave: NaN });
    return true;
  }

  private retire({ operation: { written, unitAt }, serial, section, stays, finish }: Flight): true {
    const { cycle, timing } = this;
    finish.cycle = cycle;
    timing.ends.fill(cycle, section);
    if (serial === this.lastSerials[written]) timing.lastFinishes[written] = cycle;
    if (serial === this.firstSerials[written])
      [timing.issues[written], timing.finishes[written]] = [stays[unitAt + 3].enter, cycle];
    return true;
  }
}

export function stepProgram(program: Program, windowSize = WINDOW_SIZE): Timing {
  const length = program.sections.reduce((total, { steps }) => total + lengthOf(steps), 0);
  if (length > MOST_INSTRUCTIONS) refuse(program, MOST_INSTRUCTIONS, 'instructions');
  const stepper = new Stepper(program, length, windowSize);
  for (let cycles = 0; stepper.tick(); cycles++) if (cycles > MOST_CYCLES) refuse(program, MOST_CYCLES, 'cycles');
  return stepper.timing;
}
