// Finds a state that comes again, apart from the rounds that counted loops have left, and skips whole periods.
import { formatCycles } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { RunOptions } from './outcome.js';
import { Phase, type State } from './state.js';

/** On average, whole states are compared at most once in so many instants for each task and queue. */
const INSTANTS_PER_LOOK = 8;
const LONGEST_QUEUE = 256;

interface Mark {
  now: number;
  signature: number;
  /** All that decides what happens next, with times counted from `now`. */
  key: number[];
  rounds: number[];
  entries: number[];
  totals: number[];
}

/** Brent's cycle search: the mark moves up after twice as many looks each time. */
interface Level {
  mark?: Mark;
  looks: number;
  reach: number;
}

export class Periods {
  /** Each level looks at the states in which the one below has just skipped, and so finds the loops around that. */
  private readonly levels: Level[] = [];
  private readonly tallies: Record<string, number>[];
  private readonly price: number;
  private credit = 0;

  constructor(
    private readonly state: State,
    private readonly options: RunOptions,
  ) {
    this.tallies = [...state.tasks, ...state.buses, ...state.queues].map(({ tally }) => tally);
    this.price = INSTANTS_PER_LOOK * (state.tasks.length + state.queues.length);
    this.levels[0] = { looks: 0, reach: this.price };
  }

  /** Call it at each instant, once all has started. Gives the cycles that it skipped. */
  skip(): number {
    const [first] = this.levels;
    this.credit++;
    if (first.looks < first.reach && (this.credit < this.price || first.mark?.signature !== this.signature())) {
      first.looks++;
      return 0;
    }
    this.credit -= this.price;
    const before = this.state.now;
    const key = this.key();
    if (!key) this.levels[0] = { looks: 0, reach: 2 * first.reach };
    for (let depth = 0; key; depth++) {
      const level = (this.levels[depth] ??= { looks: 0, reach: 0 });
      const { mark } = level;
      if (mark?.key.length === key.length && mark.key.every((value, i) => value === key[i]) && this.repeat(mark)) {
        [this.levels[depth], this.credit] = [{ looks: 0, reach: depth === 0 ? this.price : 0 }, 0];
        continue;
      }
      if (++level.looks > level.reach)
        this.levels[depth] = { mark: this.markOf(key), looks: 0, reach: 2 * level.reach + 1 };
      break;
    }
    return this.state.now - before;
  }

  /** A quick digest of what runs. Equal states have equal ones. */
  private signature(): number {
    let hash = 0;
    for (const { task, end } of this.state.cores) {
      const left = end < Infinity ? end - this.state.now : -1;
      hash =
        Math.imul(hash, 8191) + (task ? task.index + 61 * task.runner.at + 509 * task.runner.remaining + 7 * left : -1);
    }
    return hash;
  }

  private key(): number[] | undefined {
    const { now, tasks, processors, buses, queues } = this.state;
    const key: number[] = [];
    for (const { own, content, entries, head } of queues) {
      key.push(content);
      if (own.kind !== 'channel' && content > LONGEST_QUEUE) return undefined;
      for (let i = head; i < entries.length; i++) key.push(entries[i].length, ...entries[i]);
    }
    for (const { phase, since, offer, endCycle, runner } of tasks) {
      const time = phase === Phase.ready ? since - 2 * now : phase === Phase.asleep ? since - now : 0;
      key.push(phase, time, offer, Number(endCycle === now), runner.at, runner.remaining, runner.draws);
      for (const value of runner.variables) key.push(value);
    }
    for (const { own, port, cores } of processors) {
      key.push(now % own.clockDivider, port?.index ?? -1);
      for (const { task, last, freeSince, used, amount, penalty, from, start, end } of cores) {
        key.push(task?.index ?? -1, last?.index ?? -1, used);
        if (task) key.push(amount, penalty, from - now, start - now, end - now);
        else if (last) key.push(Math.min(now - freeSince, own.idleAfterCycles));
      }
    }
    for (const { holder, end, used } of buses) key.push(holder, Math.max(end - now, -1), used);
    return key;
  }

  private markOf(key: number[]): Mark {
    const { now, tasks } = this.state;
    return {
      now,
      signature: this.signature(),
      key,
      rounds: tasks.flatMap(({ runner }) => runner.rounds),
      entries: tasks.flatMap(({ runner }) => runner.entries),
      totals: this.tallies.flatMap((tally) => Object.values(tally)),
    };
  }

  /** Repeats what has happened since the mark, as often as no loop ends and the horizon is not passed. */
  private repeat(mark: Mark): boolean {
    const { state, options } = this;
    const { now, rounds, entries } = this.markOf(mark.key);
    const period = now - mark.now;
    let times = period > 0 ? Math.floor((options.horizonCycles - now) / period) : 0;
    for (const [i, left] of rounds.entries()) {
      if (left === mark.rounds[i]) continue;
      if (entries[i] !== mark.entries[i]) return false;
      times = Math.min(times, Math.floor((left - 1) / (mark.rounds[i] - left)));
    }
    if (times < 1) return false;
    if (times === Infinity) {
      const message = `The tasks never end: they repeat themselves after ${formatCycles(period)}. Set a horizon, give a task its runs, or make the endless one a daemon.`;
      fail('endless', message, options.source);
    }
    const shift = times * period;
    let [loop, total] = [0, 0];
    for (const task of state.tasks) {
      const own = task.runner.rounds;
      for (let i = 0; i < own.length; i++) own[i] -= times * (mark.rounds[loop++] - own[i]);
      task.since += task.phase === Phase.asleep ? shift : 2 * shift;
      if (task.endCycle > mark.now || task.endCycle === now) task.endCycle += shift;
    }
    for (const tally of this.tallies)
      for (const name of Object.keys(tally)) tally[name] += times * (tally[name] - mark.totals[total++]);
    for (const core of state.cores)
      for (const name of ['freeSince', 'from', 'start', 'end'] as const) core[name] += shift;
    for (const bus of state.buses) bus.end += shift;
    state.now += shift;
    return true;
  }
}
