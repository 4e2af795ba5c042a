import type { Evaluation } from '../cost/evaluate.js';
import { DRAINS, FILLS, READS, UPDATES } from '../count/flow.js';
import { portSlots, stagesAbove } from '../latency/latency.js';
import { PortCalendar } from './port-calendar.js';
import type { Move, Step } from './steps.js';

/** Hears what the simulator does. Ports are indices into the evaluation's `latency.ports`. */
export interface Observer {
  work(step: Step, start: number, end: number): void;
  /** A port serving the work of a step: its operands, and the tiles beneath the simulated depth. */
  serve(port: number, start: number, end: number): void;
  transfer(port: number, move: Move, action: number, start: number, end: number): void;
  /** A tile takes room from `start` to `end`. */
  occupy(move: Move, start: number, end: number): void;
}

interface Resident {
  move: Move;
  /** When it began to take room, and when the units began to use it. */
  arrived: number;
  inUse: number;
}

/**
 * The transfer-level simulator, the reference for rule 9. It moves each tile through its two ports.
 *
 * - A double-buffered tile is fetched, and its last but one drained, from the moment its predecessor comes into use.
 * - Any other tile moves when the units have finished with its predecessor. So does one whose parent moves that way.
 * - A port serves what is needed soonest, and breaks off a transfer to do so.
 * - Data streams through a memory on its way, so the ports along it work side by side.
 * - The units go on when every tile of their next step is in.
 *
 * The loops beneath `depth` are folded into each step's work, at their closed-form rates.
 */
export class TransferSimulator {
  private now = 0;
  private readonly calendars: PortCalendar[];
  private readonly slots: number[][];
  /** By stage: loops above this depth make it wait for room. */
  private readonly blockingDepth: number[];
  private readonly resident: (Resident | undefined)[] = [];
  /** By stage: the tile before the resident one, until it is drained. */
  private readonly leaving: (Resident | undefined)[] = [];
  private readonly cyclesPerStep: number;
  private readonly busyPerStep: number[];

  constructor(
    private readonly evaluation: Evaluation,
    depth: number,
    private readonly observer?: Observer,
  ) {
    const { stages, latency } = evaluation;
    const { ports, timing, positions, doubleBuffered } = latency;
    this.calendars = ports.map(() => new PortCalendar());
    this.slots = stages.map((stage) => portSlots(stage, ports));
    this.blockingDepth = stages.map((stage) => {
      const single = stagesAbove(stages, stage).filter(({ keep }) => keep && !doubleBuffered.includes(keep));
      return Math.max(0, ...single.map((above) => above.depth));
    });
    const cut = positions.filter((position) => position >= depth).length;
    const folded = stages.some((stage) => stage.keep && stage.depth > depth);
    // Folded keeps move between the steps too, so their share is what the loops above the cut add on their account.
    const extra = folded ? foldedTransfers(evaluation, depth, cut) : ports.map(() => 0);
    this.busyPerStep = ports.map((_, p) => (timing.busy[cut * ports.length + p] + extra[p]) / timing.steps[0]);
    this.cyclesPerStep = Math.max(timing.elapsed[cut] / timing.steps[0], ...this.busyPerStep);
  }

  /** Runs the steps and the last drains, and returns the cycles taken. */
  run(steps: Iterable<Step>): number {
    for (const step of steps) this.take(step);
    const finished = this.now;
    this.resident.forEach((tile, stage) => this.drain(this.leaving[stage], tile!.inUse));
    for (const tile of this.resident) this.drain(tile, finished);
    return this.now;
  }

  private take(step: Step): void {
    const finished = this.now;
    const { stages } = this.evaluation;
    const blocks = (move: Move): boolean =>
      step.advanced < this.blockingDepth[move.stage] || !this.resident[move.stage];
    const moves = step.moves.toSorted((a, b) => stages[b.stage].depth - stages[a.stage].depth);
    const arrivals = new Map<Move, number>();
    for (const move of moves) {
      const before = this.resident[move.stage];
      if (!before) continue;
      this.drain(this.leaving[move.stage], before.inUse);
      this.leaving[move.stage] = undefined;
      if (blocks(move)) continue;
      arrivals.set(move, this.send(move, READS, FILLS, before.inUse).start);
      if (stages[move.stage].operand.role === 'output') this.leaving[move.stage] = before;
      else this.observer?.occupy(before.move, before.arrived, finished);
    }
    for (const move of moves.filter(blocks)) {
      const free = this.drain(this.resident[move.stage], finished);
      this.send(move, READS, FILLS, finished);
      arrivals.set(move, free);
    }
    const start = this.now;
    for (const move of moves) {
      const empty = move.cycles[READS] + move.cycles[FILLS] === 0;
      this.resident[move.stage] = { move, arrived: empty ? start : arrivals.get(move)!, inUse: start };
    }
    this.now = start + step.computeSteps * this.cyclesPerStep;
    this.observer?.work(step, start, this.now);
    this.busyPerStep.forEach((busy, port) => {
      this.calendars[port].book(start, busy * step.computeSteps, (from, to) => this.observer?.serve(port, from, to));
    });
  }

  /** Takes a tile out, and returns when its room is free. */
  private drain(tile: Resident | undefined, ready: number): number {
    if (!tile) return ready;
    const { end } = this.send(tile.move, UPDATES, DRAINS, ready);
    this.observer?.occupy(tile.move, tile.arrived, end);
    return end;
  }

  private send(move: Move, atParent: number, atChild: number, ready: number): { start: number; end: number } {
    let [start, end] = [Infinity, ready];
    for (const action of [atParent, atChild]) {
      const port = this.slots[move.stage][action];
      if (port < 0) continue;
      const done = this.calendars[port].book(ready, move.cycles[action], (from, to) => {
        start = Math.min(start, from);
        this.observer?.transfer(port, move, action, from, to);
      });
      end = Math.max(end, done);
    }
    this.now = Math.max(this.now, end);
    return { start: Math.min(start, end), end };
  }
}

/** By port: the cycles of the keeps beneath `depth` when a loop above the cut advances, their first tiles included. */
function foldedTransfers({ stages, latency }: Evaluation, depth: number, cut: number): number[] {
  const { timing, ports } = latency;
  const cycles = ports.map(() => 0);
  const foldedLinks = stages.filter((stage) => stage.keep && stage.depth > depth).length;
  for (let slot = 0; slot < foldedLinks * 4; slot++) {
    if (timing.port[slot] < 0) continue;
    cycles[timing.port[slot]] += timing.edge[slot];
    for (let loop = cut; loop < timing.loopCount; loop++) {
      cycles[timing.port[slot]] += timing.cycles[loop * timing.mostLinks * 4 + slot];
    }
  }
  return cycles;
}
