import { instanceCount, type Memory } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import type { FusedMode } from '../../../language/model/study.js';
import { shapesOf, type Shape } from '../fusion/group.js';
import { traceOf } from '../fusion/inference.js';
import { operandIndex, outputOf } from '../fusion/outline.js';
import { touchedByAll } from '../fusion/trace.js';
import { restrictionsOf } from '../mapper/restrictions.js';
import { portFor } from '../nest/hierarchy.js';
import type { Nest, Target } from '../nest/nest.js';
import { Frontier, TOLERANCE, weigh, type Aim, type Cost, type Weights } from '../search/frontier.js';
import { treeSearch } from '../search/tree-search.js';
import { PIECE_EVALUATIONS, treeOf, trialOf, withMode, type Trial } from './arrangement.js';
import { Draft, type Traced } from './draft.js';
import { computeFloor, wayFloor } from './floors.js';
import { Moves } from './moves.js';
import { placementsOf, storesOf, type Placement, type Stores } from './placements.js';
import { Polisher } from './polish.js';
import { isAcceptable, roomIn, type Option, type Setting } from './setting.js';
import { outlineOf, scheduleCount, schedulesOf, type Candidate, type Schedule } from './space.js';

/** What is known of a layer before it is fused. */
export interface Known {
  /** One for each unit that may run it. */
  targets: Target[];
  /** Its best mapping by itself. */
  templateFor(weights: Weights): Nest;
}

/** A schedule whose steps are too irregular to cost quickly is not worth having. */
const MOST_STEPS = 3000;
/** The best guesses that are then costed in full. */
const FINALISTS = { wanted: 3, tried: 10 };
/** A descent takes no step that gains less than this share. */
const LEAST_GAINS = { rough: 1e-3, fine: 2e-5 };
const TREE_SAMPLES = 40;

interface Sketch {
  schedule: Schedule;
  trial: Trial;
}

interface Rating {
  score: number;
  cycles: number;
}

/** Energy often cannot tell tiles that fill the array from those that do not, so of equal scores the faster comes first. */
function byRating(a: Rating, b: Rating, leastGain = TOLERANCE): number {
  if (a.score < b.score * (1 - leastGain)) return -1;
  if (b.score < a.score * (1 - TOLERANCE)) return 1;
  return a.cycles < b.cycles * (1 - leastGain) ? -1 : Number(b.cycles < a.cycles);
}

interface Guess extends Rating {
  schedule: Schedule;
  draft?: Draft;
  chosen?: Placement[];
}

/** Layers that have nothing in common on chip only take turns, which is not fusion. */
const isFused = (chosen: Placement[]): boolean =>
  chosen.some(({ stores, home }) => stores.users.length > 1 && home !== stores.backing);

/** The search for the mapping of one set of layers, from a quick guess to a proof. */
export class GroupSearch {
  readonly found: Frontier<Option>;
  /** Whether `exhaust` has run, so that running it again would find no more. */
  isExhausted = false;
  /** The best schedule of the latest search. */
  schedule?: Schedule;
  private readonly stores?: Stores[];
  private readonly moves: Moves;
  private readonly polisher: Polisher;
  private readonly modes: FusedMode[];
  private leastCost?: Cost;
  /** Once every schedule has been seen: the least costs that lie between the corners of its front. */
  gaps?: Cost[];
  /** While polishing, whose rounds come by the same schedules. */
  private traced?: Map<string, Traced | undefined>;

  constructor(
    private readonly setting: Setting,
    readonly candidate: Candidate,
    readonly known: Known[],
    aim: Aim,
  ) {
    const { settings, constraints } = setting;
    const targets = known.map(({ targets: [first] }) => first);
    this.found = new Frontier(aim);
    this.stores = storesOf(
      candidate.members,
      targets,
      targets.map((target) => restrictionsOf(target, constraints)),
    );
    this.moves = new Moves(candidate, settings);
    this.polisher = new Polisher(setting, ({ index }) => known[index].targets.map(({ unit }) => unit));
    this.modes = settings.branches === 'any' ? ['sequence', 'share', 'pipeline'] : [settings.branches];
  }

  get isPossible(): boolean {
    return this.stores !== undefined;
  }

  bestScore(weights: Weights): number {
    return Math.min(...this.found.points.map((point) => weigh(weights, point)));
  }

  /** The least costs outside `found` that could beat what `exhaust` was told of. */
  get open(): Cost[] {
    return this.gaps ?? [this.floor];
  }

  /** No schedule does less work than the one without loops, or moves a tensor from outside less than once. */
  private get floor(): Cost {
    if (this.leastCost) return this.leastCost;
    const { members, intermediates, results } = this.candidate;
    const trace = traceOf(outlineOf(this.candidate, { loops: [], retention: intermediates.map(() => 0) }));
    const shapes = shapesOf(trace);
    const floor = this.computeFloor(shapes);
    const busy = new Map<object, number>();
    for (const stores of this.stores!) {
      const { tensor, users, backing, onChip } = stores;
      const writer = users.find((user) => outputOf(user) === tensor);
      const operand = (writer ?? users[0]).operands[operandIndex(writer ?? users[0], tensor)];
      const crosses = !writer || results.has(tensor);
      const bits = crosses
        ? touchedByAll(trace, users, tensor).volume * Math.min(operand.bits, operand.partialBits)
        : 0;
      const passage = (home: Memory): number =>
        home === backing
          ? 0
          : bits * (writer ? home.readPjPerBit + backing.writePjPerBit : backing.readPjPerBit + home.writePjPerBit);
      floor.energyPj += Math.min(
        ...[backing, ...onChip].map((home) => passage(home) + this.waysFloor(stores, home, shapes)),
      );
      const port = portFor(backing, writer ? 'updates' : 'reads', operand);
      busy.set(port, (busy.get(port) ?? 0) + bits / port.bitsPerCycle / instanceCount(this.setting.hardware, backing));
    }
    const fixed = members.length * this.setting.hardware.startupCycles;
    return (this.leastCost = this.withLeakage({
      ...floor,
      latencyCycles: Math.max(floor.latencyCycles, fixed + Math.max(...busy.values())),
    }));
  }

  private withLeakage({ energyPj, latencyCycles }: Cost): Cost {
    const cycles = Math.ceil(latencyCycles * (1 - 1e-12));
    return { energyPj: energyPj + this.setting.hardware.leakagePjPerCycle * cycles, latencyCycles: cycles };
  }

  private computeFloor(shapes: Shape[][]): Cost {
    const each = this.known.map(({ targets }, i) => computeFloor(targets, shapes[i]));
    const cycles = each.map(({ latencyCycles }) => latencyCycles);
    const working = this.modes.includes('pipeline') ? Math.max(...cycles) : cycles.reduce((a, b) => a + b);
    return {
      energyPj: each.reduce((sum, { energyPj }) => sum + energyPj, 0),
      latencyCycles: working + each.length * this.setting.hardware.startupCycles,
    };
  }

  private waysFloor({ tensor, users }: Stores, home: Memory, shapes: Shape[][]): number {
    return users.reduce(
      (pj, user) =>
        pj + wayFloor(this.known[user.index].targets, user, operandIndex(user, tensor), home, shapes[user.index]),
      0,
    );
  }

  private draftOf(schedule: Schedule, mode: FusedMode, templates: Nest[], weights: Weights): Draft | undefined {
    const key = JSON.stringify([schedule, mode]);
    this.setting.budget.spent += PIECE_EVALUATIONS * templates.length;
    const traced = this.traced?.has(key) ? this.traced.get(key) : this.trace(schedule, mode);
    this.traced?.set(key, traced);
    return traced && new Draft(this.setting, traced, this.stores!, templates, weights);
  }

  private trace(schedule: Schedule, mode: FusedMode): Traced | undefined {
    const outline = withMode(outlineOf(this.candidate, schedule), mode);
    const trace = attempt([], () => traceOf(outline, MOST_STEPS));
    const isLimited = (memory: Memory): boolean => roomIn(this.setting, memory) < Infinity;
    return (
      trace && {
        outline,
        trace,
        shapes: shapesOf(trace),
        placements: this.stores!.map((own) => placementsOf(outline, trace, own, isLimited)),
      }
    );
  }

  private offer(trial: Trial): void {
    const { energyPj, latencyCycles } = trial.evaluation;
    if (!this.found.excludes(trial.evaluation)) this.found.offer({ energyPj, latencyCycles, tree: treeOf(trial) });
  }

  /** The best few schedules that a local search comes by, with each layer mapped after its template. */
  private sketches(
    mode: FusedMode,
    templates: Nest[],
    weights: Weights,
    starts: Schedule[],
    isFine: boolean,
  ): Sketch[] {
    const { moves, setting } = this;
    const guesses = new Map<string, Guess>();
    const guess = (schedule: Schedule): Guess => {
      const key = JSON.stringify(schedule);
      if (!guesses.has(key)) {
        const draft =
          setting.budget.isStopped() && guesses.size > 0 ? undefined : this.draftOf(schedule, mode, templates, weights);
        guesses.set(key, { schedule, draft, score: Infinity, cycles: Infinity, ...draft?.choose() });
      }
      return guesses.get(key)!;
    };
    const descend = (from: Guess, around: (schedule: Schedule) => Schedule[]): Guess => {
      const next = around(from.schedule).find(
        (schedule) => byRating(guess(schedule), from, isFine ? LEAST_GAINS.fine : LEAST_GAINS.rough) < 0,
      );
      return next ? descend(guess(next), around) : from;
    };
    if (setting.settings.fuseStrategy === 'treeSearch') this.sample((schedule) => guess(schedule).score);
    else {
      const first = (starts.length > 0 ? starts : moves.seeds())
        .map(guess)
        .reduce((a, b) => (byRating(b, a) < 0 ? b : a));
      const best = descend(first, (schedule) => moves.strides(schedule));
      if (isFine) descend(best, (schedule) => moves.steps(schedule));
    }
    const finalists = [...guesses.values()]
      .filter(({ chosen }) => chosen && isFused(chosen))
      .sort((a, b) => byRating(a, b));
    const [fitting, others]: Sketch[][] = [[], []];
    for (const { schedule, draft, chosen } of finalists.slice(0, FINALISTS.tried)) {
      const { arrangement, branches } = draft!.arrange(chosen!);
      const trial = trialOf(setting, arrangement, branches);
      // Other branches than a sequence fit only once the mapper has shared the hardware out.
      if (trial)
        (mode !== 'sequence' || isAcceptable(setting, trial.evaluation) ? fitting : others).push({ schedule, trial });
      if (fitting.length === FINALISTS.wanted) break;
    }
    const rated = ({ trial: { evaluation } }: Sketch): Rating => ({
      score: weigh(weights, evaluation),
      cycles: evaluation.latencyCycles,
    });
    return [...fitting.sort((a, b) => byRating(rated(a), rated(b))), ...others];
  }

  /** TileFlow's way with the factors: a tree search over the order, each size and the retention. */
  private sample(scoreOf: (schedule: Schedule) => number): void {
    const { moves } = this;
    const loopsOf = ([order, ...sizes]: number[]): Schedule['loops'] =>
      moves.orders[order].map((rank, i) => ({ rank, by: moves.sizesOf(rank)[sizes[i]] }));
    const optionCount = (picks: number[]): number => {
      if (picks.length === 0) return moves.orders.length;
      const ranks = moves.orders[picks[0]];
      if (picks.length <= ranks.length) return moves.sizesOf(ranks[picks.length - 1]).length;
      return picks.length === ranks.length + 1 ? moves.uniform(loopsOf(picks)).length : 0;
    };
    treeSearch(optionCount, (picks) => scoreOf(moves.uniform(loopsOf(picks))[picks.at(-1)!]), {
      samples: TREE_SAMPLES,
      seed: this.setting.settings.seed,
    });
  }

  /** A first mapping, from the layers' own. `hint` is what suited another group with the same last layer. */
  guess(weights: Weights, hint?: Schedule): void {
    const templates = this.known.map((own) => own.templateFor(weights));
    const starts = [...(hint ? this.moves.uniform(hint.loops).slice(-1) : []), ...this.moves.seeds()];
    for (const mode of this.modes) {
      const sketches = this.sketches(mode, templates, weights, starts, false);
      // A template uses the whole of each register file and of the array, which only a sequence allows.
      const trials =
        mode === 'sequence'
          ? sketches
          : sketches.slice(0, 1).flatMap(({ schedule, trial }) => {
              const polished = this.polisher.polish(trial, weights);
              return polished ? { schedule, trial: polished.trial } : [];
            });
      for (const { schedule, trial } of trials.filter((own) => isAcceptable(this.setting, own.trial.evaluation))) {
        if (weigh(weights, trial.evaluation) <= this.bestScore(weights)) this.schedule = schedule;
        this.offer(trial);
      }
    }
  }

  /** Maps the layers on their pieces and looks for a better schedule for those mappings, in turn. */
  polish(weights: Weights, rounds = 3): void {
    this.traced = new Map();
    for (const mode of this.modes) {
      let templates = this.known.map((own) => own.templateFor(weights));
      let schedule = this.schedule;
      for (let round = 0; round < rounds && !this.setting.budget.isStopped(); round++) {
        const best = this.sketches(mode, templates, weights, schedule ? [schedule] : [], true).at(0);
        const polished = best && this.polisher.polish(best.trial, weights);
        if (!polished) break;
        const gains = weigh(weights, polished.trial.evaluation) < this.bestScore(weights) * (1 - LEAST_GAINS.rough);
        this.offer(polished.trial);
        templates = templates.map((template, i) => polished.nests[i] ?? template);
        ({ schedule } = best);
        if (!gains) break;
      }
    }
    this.traced = undefined;
  }

  /** About what it takes to look at each schedule once. */
  get leastProofEvaluations(): number {
    return (
      scheduleCount(this.candidate, this.setting.settings) * this.modes.length * PIECE_EVALUATIONS * this.known.length
    );
  }

  /**
   * Branch and bound over every schedule and placement, each with the mapper's mappings, starting from the templates for
   * `weights`. It skips what cannot beat `rivals`, unless there is to be no pruning.
   */
  exhaust(weights: Weights, rivals: Cost[], prunes: boolean): void {
    const { setting } = this;
    this.isExhausted = true;
    const [bar, gaps] = [new Frontier<Cost>(this.found.aim), new Frontier<Cost>(this.found.aim)];
    for (const cost of [...rivals, ...this.found.points]) bar.offer(cost);
    const polisher = new Polisher(setting, ({ index }) => this.known[index].targets.map(({ unit }) => unit));
    const templates = this.known.map((own) => own.templateFor(weights));
    const take = (trial: Trial): void => {
      this.offer(trial);
      for (const point of this.found.points) bar.offer(point);
    };
    const finish = (draft: Draft, chosen: Placement[]): void => {
      if (!isFused(chosen)) return;
      const { arrangement, branches } = draft.arrange(chosen);
      const start = trialOf(setting, arrangement, branches);
      for (const gap of start ? polisher.polishAll(start, bar, take) : []) gaps.offer(gap);
    };
    for (const schedule of schedulesOf(this.candidate, setting.settings)) {
      for (const mode of this.modes) {
        const draft = this.draftOf(schedule, mode, templates, weights);
        if (!draft || setting.budget.exhausted) return;
        if (draft.shapes.every(({ length }) => length > 0))
          this.enumerate(
            draft,
            (cost) => prunes && bar.excludes(cost),
            (chosen) => finish(draft, chosen),
          );
      }
    }
    if (polisher.isProven && !setting.budget.exhausted) this.gaps = gaps.points.filter((gap) => !bar.excludes(gap));
  }

  private enumerate(draft: Draft, isRuledOut: (bound: Cost) => boolean, finish: (chosen: Placement[]) => void): void {
    const { energyPj, latencyCycles } = this.computeFloor(draft.shapes);
    if (isRuledOut(this.withLeakage({ energyPj, latencyCycles }))) return;
    const ranked = draft.placements.map((own) => {
      const ways = new Map(
        [...new Set(own.map(({ home }) => home))].map((home) => [
          home,
          this.waysFloor(own[0].stores, home, draft.shapes),
        ]),
      );
      return own
        .map((placement) => ({ placement, pj: placement.energyPj + ways.get(placement.home)! }))
        .sort((a, b) => a.pj - b.pj);
    });
    const rest = (from: number): number => ranked.slice(from).reduce((sum, own) => sum + (own[0]?.pj ?? Infinity), 0);
    const descend = (chosen: Placement[], sofar: number, bits?: number[]): void => {
      if (chosen.length === ranked.length) return finish(chosen);
      for (const { placement, pj } of ranked[chosen.length]) {
        this.setting.budget.spent++;
        if (
          this.setting.budget.exhausted ||
          isRuledOut(this.withLeakage({ energyPj: sofar + pj + rest(chosen.length + 1), latencyCycles }))
        )
          return;
        const taken = draft.sharedBits(placement, true).map((own, i) => own + (bits?.[i] ?? 0));
        if (draft.fits(taken)) descend([...chosen, placement], sofar + pj, taken);
      }
    };
    descend([], energyPj);
  }
}
