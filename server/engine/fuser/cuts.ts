// Finds where to cut a workload into groups, searching only the groups that have a prospect.
import { cheapestPartition, type SegmentGraph } from '../search/closed-sets.js';
import { weigh, type Weights } from '../search/frontier.js';
import { annealPartition, depthOrderPartition, evolvePartition, greedyPartition } from '../search/partitions.js';
import type { History } from '../search/sampling.js';
import type { Catalogue, Entry } from './catalogue.js';
import type { GroupSearch } from './group-search.js';
import type { Option, Setting } from './setting.js';
import type { Schedule } from './space.js';

/** For each limit on a group's layers, how often the best cuts are tried and found again. */
const ROUNDS = { guessing: 3, polishing: 3 };
/** What a guess is taken to be worth once the mapper has been over it. */
const POLISH_HOPE = 0.97;
/** A baseline's sample costs about this many of a layer's evaluations. */
const SAMPLE_EVALUATIONS = 100;

/** What a layer that must be fused counts for by itself, against its cost. */
const BARRED_FACTOR = 1000;

const BASELINES = {
  greedy: greedyPartition,
  depthOrder: depthOrderPartition,
  annealing: annealPartition,
  genetic: evolvePartition,
  treeSearch: evolvePartition,
};

/** The search for the cuts under one weighting of energy and latency. What it finds stays with the groups' searches. */
export class CutSearch {
  private readonly guessed = new Set<GroupSearch>();
  private readonly polished = new Set<GroupSearch>();
  private readonly hopes = new Map<GroupSearch, number>();
  /** By first layer: the groups that have been searched, and by how much each fell short of the hope for it. */
  private readonly shortfalls = new Map<number, Map<Entry, number>>();
  /** By last layer: the schedule of the latest group that ended with it. */
  private readonly hints = new Map<number, Schedule>();

  constructor(
    private readonly setting: Setting,
    private readonly catalogue: Catalogue,
    private readonly graph: SegmentGraph,
    private readonly weights: Weights,
  ) {}

  private hopeFor(entry: Entry): number {
    const { search } = entry;
    if (!this.hopes.has(search))
      this.hopes.set(search, weigh(this.weights, this.catalogue.hopeFor(entry, this.weights)));
    return this.hopes.get(search)!;
  }

  /** Of a guess. It is not taken below the hope, or it would always beat the longer groups that gain only a little more. */
  private worthOf(entry: Entry): number {
    const score = entry.search.bestScore(this.weights);
    return Math.max(score * POLISH_HOPE, Math.min(score, this.hopeFor(entry)));
  }

  private leastOf(options?: Option[]): number {
    return options ? Math.min(...options.map((option) => weigh(this.weights, option))) : 0;
  }

  private templateScore(node: number): number {
    return this.leastOf(this.catalogue.singles[node]?.templates);
  }

  private aloneScore(node: number): number {
    return Math.min(this.leastOf(this.catalogue.singles[node]?.options), this.templateScore(node) * BARRED_FACTOR);
  }

  /** What is known of a group or, before its search, the hope for it corrected by how its parts fell short of theirs, or beat them. */
  private prospectOf(nodes: number[], mostLayers: number): number {
    if (nodes.length === 1) return this.aloneScore(nodes[0]);
    const entry = this.catalogue.entryOf(nodes);
    if (!entry) return Infinity;
    const { search } = entry;
    if (this.guessed.has(search))
      return this.polished.has(search) ? search.bestScore(this.weights) : this.worthOf(entry);
    if (nodes.length > mostLayers) return Infinity;
    const parts = nodes
      .flatMap((node) => [...(this.shortfalls.get(node) ?? [])])
      .filter(([part]) => part.nodes.every((node) => nodes.includes(node)));
    const shortfalls = parts.map(([, own]) => own);
    const shortfall = Math.max(0, ...shortfalls) + Math.min(0, ...shortfalls);
    return this.hopeFor(entry) + shortfall;
  }

  private guess(entry: Entry): void {
    const { search, nodes } = entry;
    if (!this.guessed.has(search)) search.guess(this.weights, this.hints.get(nodes.at(-1)!));
    this.guessed.add(search);
    if (search.schedule) this.hints.set(nodes.at(-1)!, search.schedule);
    // A longer group can still gain, by keeping on chip what this one must give up.
    const apart = nodes.reduce((sum, node) => sum + this.templateScore(node), 0);
    const shortfall = Math.min(this.worthOf(entry), apart) - this.hopeFor(entry);
    this.shortfalls.set(nodes[0], (this.shortfalls.get(nodes[0]) ?? new Map<Entry, number>()).set(entry, shortfall));
  }

  private polish({ search }: Entry): void {
    if (!this.polished.has(search)) search.polish(this.weights);
    this.polished.add(search);
  }

  private entriesOf(groups: number[][]): Entry[] {
    return groups.filter(({ length }) => length > 1).map((nodes) => this.catalogue.entryOf(nodes)!);
  }

  /** Up to `rounds` times, takes the cuts with the best prospect and works on those of their groups that are not `done`. */
  private refine(mostLayers: number, rounds: number, done: Set<GroupSearch>, work: (entry: Entry) => void): void {
    for (let round = 0; round < rounds; round++) {
      const entries = this.entriesOf(
        cheapestPartition(this.graph, (nodes) => this.prospectOf(nodes, mostLayers)).groups,
      );
      if (entries.every(({ search }) => done.has(search))) return;
      for (const entry of entries) if (!this.setting.budget.isStopped()) work(entry);
    }
  }

  /** Short groups come first, since they are quick and tell what the longer ones cannot reach. */
  run(): void {
    const { fuseLayers } = this.setting.settings;
    for (let limit = 2; ; limit *= 2) {
      this.refine(Math.min(limit, fuseLayers), ROUNDS.guessing, this.guessed, (entry) => this.guess(entry));
      if (limit >= fuseLayers) break;
    }
    this.refine(0, ROUNDS.polishing, this.polished, (entry) => this.polish(entry));
  }

  /** A paper's heuristic picks the groups, over the same searches of them. Returns its groups and its progress. */
  runBaseline(strategy: keyof typeof BASELINES): { groups: number[][]; history: History } {
    const { settings, budget } = this.setting;
    const costOf = (nodes: number[]): number => {
      if (nodes.length === 1) return this.aloneScore(nodes[0]);
      const entry = this.catalogue.entryOf(nodes);
      if (entry && !budget.isStopped()) this.guess(entry);
      return entry?.search.bestScore(this.weights) ?? Infinity;
    };
    const options = {
      samples: Math.ceil(settings.budget / SAMPLE_EVALUATIONS),
      seed: settings.seed,
      mostNodes: settings.fuseLayers,
      shouldStop: () => budget.isStopped(),
    };
    const { groups, history } = BASELINES[strategy](this.catalogue.graph, costOf, options);
    for (const entry of this.entriesOf(groups)) this.polish(entry);
    return { groups, history };
  }
}
