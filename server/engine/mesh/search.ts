// The searches over trees: exact segments, annealing from them or from no fusion, and a random walk.
import type { MeshMethod } from '../../../language/model/mesh.js';
import type { MeshSample } from '../report/mesh.js';
import { hyperbolicCooling, runChain } from '../search/anneal.js';
import type { Budget } from '../search/budget.js';
import { ENERGY, Frontier, LATENCY, type Cost } from '../search/frontier.js';
import { seeded, type Random } from '../search/random.js';
import { cyclesFor } from './chip.js';
import { Mover } from './moves.js';
import type { Placer } from './placement.js';
import { Evaluator } from './segment.js';
import { segmentations, type Candidate } from './segmentation.js';
import { depthOf, type Cut, type Tree } from './tree.js';

export interface Found {
  /** Nothing if some layer fits in no way. */
  best?: Candidate;
  front: Candidate[];
  isExact: boolean;
  convergence: [number, number][];
  samples: MeshSample[];
}

type Totals = Cost & { dramBytes: number; byteHops: number };

/** The default moves of a chain for each layer. */
const MOVES_PER_LAYER: Record<MeshMethod['strategy'], number> = {
  refined: 75,
  segments: 0,
  annealing: 100,
  random: 100,
};
/** The paper's first temperature, as a share of the cost. */
const PAPER_TEMPERATURE = 0.07;
/** Ours, times the number of layers: a move changes the cost of only a few. */
const FIRST_TEMPERATURE = 1;
const LAST_TEMPERATURE = 0.03;
const MOST_SAMPLES = 400;

class Search {
  readonly front = new Frontier<Candidate>({ weights: [ENERGY, LATENCY] });
  readonly convergence: [number, number][] = [];
  readonly samples: MeshSample[] = [];
  readonly evaluator: Evaluator;
  best?: Candidate;
  /** By the root's sub-batches, and then by segment. A move leaves most segments the very objects that they were. */
  private readonly known = new Map<number, WeakMap<Tree, Totals | null>>();

  constructor(
    placer: Placer,
    private readonly method: MeshMethod,
    private readonly valueOf: (cost: Cost) => number,
    private readonly budget: Budget,
  ) {
    this.evaluator = new Evaluator(placer, { pinned: new Set(), balance: method.balance });
  }

  offer(candidate: Candidate): void {
    this.front.offer(candidate);
    if (this.best && this.valueOf(candidate) >= this.valueOf(this.best)) return;
    this.best = candidate;
    if (this.convergence.at(-1)?.[0] === this.budget.spent) this.convergence.pop();
    this.convergence.push([this.budget.spent, this.valueOf(candidate)]);
  }

  private costOf(root: Cut): (Candidate & Totals) | undefined {
    const { parts, children } = root;
    if (!this.known.has(parts)) this.known.set(parts, new WeakMap());
    const known = this.known.get(parts)!;
    const all = { root, energyPj: 0, latencyCycles: 0, dramBytes: 0, byteHops: 0 };
    for (const child of children) {
      let cost = known.get(child);
      if (cost === undefined) {
        const result = this.evaluator.segment(child, this.evaluator.placer.network.batch / parts);
        known.set(child, (cost = 'fault' in result ? null : result));
      }
      if (!cost) return undefined;
      all.energyPj += parts * cost.energyPj;
      all.latencyCycles += parts * cost.latencyCycles;
      all.dramBytes += parts * cost.dramBytes;
      all.byteHops += parts * cost.byteHops;
    }
    return all;
  }

  /** As a share of the cost, at this share of the way. */
  private temperature(progress: number): number {
    const { strategy } = this.method;
    if (strategy === 'random') return Infinity;
    if (strategy === 'annealing') return hyperbolicCooling(PAPER_TEMPERATURE, progress);
    const layers = this.evaluator.placer.network.tasks.length;
    return (FIRST_TEMPERATURE / layers) * (LAST_TEMPERATURE / FIRST_TEMPERATURE) ** progress;
  }

  chain(start: Candidate, random: Random): void {
    const { budget, method, valueOf } = this;
    const { network, chip } = this.evaluator.placer;
    const mover = new Mover(network, method.pattern, method.strategy !== 'refined', random);
    const moves = method.moves ?? MOVES_PER_LAYER[method.strategy] * network.tasks.length;
    runChain<Candidate>(start, {
      moves,
      random,
      isOver: () => budget.exhausted,
      step: (current) => {
        budget.spent++;
        let root: Cut | undefined;
        for (let draws = 0; !root && draws < 20; draws++) root = mover.move(current.root);
        return root && this.costOf(root);
      },
      scoreOf: valueOf,
      temperature: (progress) => this.temperature(progress),
      returnAt: method.strategy === 'random' ? undefined : 0.9,
      onTaken: (next) => {
        this.offer(next);
        if (method.strategy !== 'random' || this.samples.length * moves * method.chains >= budget.spent * MOST_SAMPLES)
          return;
        const { energyPj, latencyCycles, dramBytes, byteHops } = this.costOf(next.root)!;
        const dramShare = cyclesFor(dramBytes, chip.dramBytesPerCycle) / (latencyCycles || 1);
        this.samples.push({ depth: depthOf(next.root), energyPj, latencyCycles, dramBytes, byteHops, dramShare });
      },
    });
  }
}

export function searchTrees(
  placer: Placer,
  method: MeshMethod,
  valueOf: (cost: Cost) => number,
  seed: number,
  budget: Budget,
): Found {
  const search = new Search(placer, method, valueOf, budget);
  const isUnfused = method.strategy === 'annealing' || method.strategy === 'random';
  const { front, isComplete } = segmentations(
    search.evaluator,
    isUnfused ? { ...method, segmentLayers: 1 } : method,
    budget,
  );
  for (const candidate of front) search.offer(candidate);
  const [start, seeds] = [search.best, seeded(seed)];
  if (start && method.strategy !== 'segments')
    for (let i = 0; i < method.chains && !budget.exhausted; i++) search.chain(start, seeded(seeds.int(0, 2 ** 31)));
  const { best, convergence, samples } = search;
  if (best && convergence.at(-1)![0] < budget.spent) convergence.push([budget.spent, valueOf(best)]);
  return {
    best,
    front: search.front.points,
    isExact: isComplete && method.strategy === 'segments',
    convergence,
    samples,
  };
}
