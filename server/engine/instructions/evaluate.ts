import { cyclesOf } from './critical-path.js';
import { factsOf, flattened, Snapshot, type LoopFacts } from './periods.js';
import {
  BLOCK_START,
  END,
  FETCH_FREE,
  ITERATION_END,
  type Loop,
  type Program,
  type Section,
  type Step,
} from './program.js';
import { Recurrence, type Timing } from './recurrence.js';

export interface EvaluationOptions {
  /** Evaluate every instruction. */
  whole?: boolean;
  windowSize?: number;
  /** Asked now and then, with the instructions evaluated so far. If it says yes, `Interrupted` is thrown. */
  shouldStop?(evaluated: number): boolean;
}

export class Interrupted extends Error {}

/** Sums over iterations of the outermost loop, from `from` on: their count, then Δt_iteration and Δt_overlap and their squares. */
export interface Moments {
  from: number;
  sums: number[];
}

export const WINDOW_SIZE = 64;
const ASK_EVERY = 1 << 14;
/** Beyond this many instructions and skipped slots, the chains would take too much memory. */
const MOST_TRACED = 1_500_000;
/** Comparing a slot, and sorting a place of the issue buffer, cost about these shares of evaluating an instruction. */
const [SLOT_COST, PLACE_COST] = [1 / 32, 1 / 4];

/** Runs a program's loops over the recurrence. */
export class Evaluator {
  readonly state: Recurrence;
  private section!: Section;
  private skippedSlots = 0;
  private readonly facts = new Map<Loop, LoopFacts>();

  constructor(
    private readonly program: Program,
    private readonly options: EvaluationOptions,
  ) {
    this.state = new Recurrence(program, options.windowSize ?? WINDOW_SIZE);
  }

  /** `outermost` runs each loop that no other encloses. */
  run(outermost = (loop: Loop): void => this.loop(loop)): Timing {
    const { state } = this;
    for (this.section of this.program.sections) {
      for (const step of flattened(this.section.steps)) {
        if (step.kind === 'loop') outermost(step);
        else this.steps([step]);
      }
      state.timing.ends.push(state.times[END]);
    }
    return { ...state.timing, criticalCycles: state.isTracing ? cyclesOf(state.chains[END]) : undefined };
  }

  /** Runs one iteration of an outermost loop, and gives its Δt_iteration and Δt_overlap (equations 4 and 8). */
  measure(loop: Loop, iteration: number): [number, number] {
    const { state } = this;
    const nextStart = (): number => state.times[state.phase === 0 ? FETCH_FREE : BLOCK_START];
    const start = nextStart();
    state.counters[loop.depth] = iteration;
    state.times[ITERATION_END] = 0;
    this.steps(loop.body);
    const end = state.times[ITERATION_END];
    return [end - start, end - nextStart()];
  }

  /** Finds a period by Brent's method: one snapshot at a time, taken anew after twice as many iterations. */
  loop(loop: Loop, moments?: Moments): void {
    const { state } = this;
    if (!this.facts.has(loop)) this.facts.set(loop, factsOf(loop));
    const facts = this.facts.get(loop)!;
    const firstSerial = state.timing.evaluated;
    const comparing = this.program.slots * SLOT_COST + this.program.machine.fetchStage.part.places * PLACE_COST;
    let isLooking = !this.options.whole && loop.count * facts.length > comparing;
    // A short body in a large machine is compared only every so often.
    const every = Math.ceil(comparing / facts.length);
    let snapshot: Snapshot | undefined;
    let [patience, sums] = [every, moments?.sums];
    for (let i = 0; i < loop.count; i++) {
      if (
        isLooking &&
        i > 0 &&
        i % every === 0 &&
        state.timing.evaluated >= state.windowSize &&
        i >= (moments?.from ?? 0)
      ) {
        state.settle();
        const period = i - (snapshot?.iteration ?? 0);
        if (snapshot?.recurs(period)) {
          const times = Math.floor((loop.count - i) / period);
          if (times > 0) snapshot.repeat(period, times);
          moments?.sums.forEach((sum, j) => (moments.sums[j] += (sum - sums![j]) * times));
          this.skippedSlots += this.program.slots;
          isLooking = false;
          if ((i += times * period) === loop.count) break;
        } else if (!snapshot || period >= patience) {
          if (snapshot) patience *= 2;
          snapshot = new Snapshot(state, this.section, loop, facts, i, firstSerial);
          sums = moments?.sums.slice();
        }
      }
      if (moments && i >= moments.from) {
        const [length, overlap] = this.measure(loop, i);
        [1, length, length ** 2, overlap, overlap ** 2].forEach((value, j) => (moments.sums[j] += value));
      } else {
        state.counters[loop.depth] = i;
        this.steps(loop.body);
      }
    }
  }

  private steps(steps: Step[]): void {
    const { state } = this;
    for (const step of steps) {
      if (step.kind === 'loop') {
        this.loop(step);
        continue;
      }
      state.step(step);
      const { evaluated } = state.timing;
      if (evaluated % ASK_EVERY !== 0) continue;
      if (this.options.shouldStop?.(evaluated)) throw new Interrupted();
      if (evaluated + this.skippedSlots > MOST_TRACED) state.isTracing = false;
    }
  }
}

/** The exact timing of a program. */
export function evaluateProgram(program: Program, options: EvaluationOptions = {}): Timing {
  return new Evaluator(program, options).run();
}
