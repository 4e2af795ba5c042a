import type { Statement } from '../../../language/model/study.js';
import { ProfileCache } from '../count/traffic.js';
import { Budget } from '../search/budget.js';
import { segmentsOf, type SegmentGraph } from '../search/closed-sets.js';
import { ENERGY, Frontier, LATENCY, type Aim, type Cost, type Weights } from '../search/frontier.js';
import { bestPlans, chainOf, type Goal, type Plan } from '../search/plans.js';
import type { History } from '../search/sampling.js';
import { Catalogue, type Entry } from './catalogue.js';
import { CutSearch } from './cuts.js';
import type { Demands, Option, Setting } from './setting.js';
import { finish, type Single } from './singles.js';

/** A workload to cut into groups and map. It is plain data, so that it can be sent to a worker. */
export interface FusionTask extends Demands {
  kind: 'fusion';
  /** By layer. One that is not costed has none. */
  singles: (Single | undefined)[];
  goal: Goal;
  /** What of each group may be part of a plan that meets the goal. */
  aim: Aim;
}

export interface FusionOutcome {
  /** The best plans, each with its layers and groups in order, as indices into `trees`. */
  plans: (Cost & { parts: number[] })[];
  trees: (readonly Statement[])[];
  /** Every plan in the space is at or above one of these. Absent if the plans are proven. */
  floor?: Cost[];
  /** Whether all that is open lies between the points of a front, so that a larger budget would find no more. */
  isThinned: boolean;
  evaluations: number;
  interrupted: boolean;
  convergence?: History;
}

/** A layer's or group's part in a plan: a mapping, or a bound that stands for the mappings not yet seen. */
interface Part extends Cost {
  nodes: number[];
  option?: Option;
  entry?: Entry;
}

/** How far the price of a cycle may move before the cuts are sought again for it. */
const PRICE_DRIFT = 2;

const priceOf = ({ energyPj, latencyCycles }: Cost): Weights => ({ perPj: 1, perCycle: energyPj / latencyCycles });

/** Searches cuts, schedules, keeps and mappings together. `shouldStop` is asked now and then, with the evaluations so far. */
export function fuseLayers(task: FusionTask, shouldStop?: (spent: number) => boolean): FusionOutcome {
  const { workload, singles, goal, aim, settings } = task;
  const setting: Setting = { ...task, budget: new Budget(Infinity, shouldStop), cache: new ProfileCache() };
  const catalogue = new Catalogue(setting, workload, singles, aim);
  const graph = segmentsOf(catalogue.graph, {
    mostNodes: settings.fuseLayers,
    accept: (nodes) => catalogue.mayFuse(nodes),
  });
  const partsOf = (nodes: number[], withBounds: boolean): Part[] => {
    const entry = nodes.length > 1 ? catalogue.entryOf(nodes) : undefined;
    if (nodes.length === 1 && !singles[nodes[0]]) return [{ nodes, energyPj: 0, latencyCycles: 0 }];
    const { options, open } =
      nodes.length === 1
        ? singles[nodes[0]]!
        : { options: entry?.search.found.points ?? [], open: (withBounds && entry?.search.open) || [] };
    return [
      ...options.map((option) => ({ ...option, nodes, option, entry })),
      ...(withBounds ? open : []).map((bound) => ({ ...bound, nodes, entry })),
    ];
  };
  const plansOver = (own: SegmentGraph, withBounds = false): ReturnType<typeof bestPlans<Part>> =>
    bestPlans(own, (nodes) => partsOf(nodes, withBounds), goal, withBounds);
  const [unfused] = bestPlans(
    chainOf(singles.map((_, node) => [node])),
    ([node]): Cost[] => singles[node]?.templates ?? [{ energyPj: 0, latencyCycles: 0 }],
    'product',
  ).plans;
  const weightings =
    goal === 'front' ? [ENERGY, priceOf(unfused), LATENCY] : [goal === 'product' ? priceOf(unfused) : goal];
  const middle = weightings[weightings.length >> 1];
  /** Layers that could be part of a better plan by themselves get their whole budget. */
  const finishSingles = (own: SegmentGraph): void => {
    const hopesOf = (nodes: number[]): Part[] =>
      partsOf(nodes, nodes.length === 1 && singles[nodes[0]]?.isFinal === false);
    while (!setting.budget.isStopped()) {
      const hoped = bestPlans(own, hopesOf, goal, true).plans.flatMap(({ plan }) => plan().choices);
      const keys = new Set(hoped.flatMap(({ option, nodes }) => (option ? [] : (singles[nodes[0]]?.key ?? []))));
      if (keys.size === 0) return;
      for (const key of keys)
        finish(
          singles.filter((single): single is Single => single?.key === key),
          setting.budget,
        );
    }
  };

  const { fuseStrategy } = settings;
  let searched = graph;
  let convergence: History | undefined;
  if (fuseStrategy === 'exact' || fuseStrategy === 'exhaustive') {
    for (const weights of weightings) new CutSearch(setting, catalogue, graph, weights).run();
    const fused = goal === 'product' ? plansOver(graph).plans.map(priceOf).at(0) : undefined;
    if (fused && Math.abs(Math.log(fused.perCycle / weightings[0].perCycle)) > Math.log(PRICE_DRIFT))
      new CutSearch(setting, catalogue, graph, fused).run();
    finishSingles(graph);
    setting.budget.most = setting.budget.spent + settings.budget;
    const splitsOf = ({ nodes }: Entry): Cost[] =>
      bestPlans(chainOf(nodes.map((node) => [node])), (own) => partsOf(own, false), 'front').plans;
    const doubtful = (): Entry[] =>
      fuseStrategy === 'exhaustive'
        ? graph.segments.flatMap(({ nodes }) => (nodes.length > 1 ? (catalogue.entryOf(nodes) ?? []) : []))
        : unsettled(plansOver(graph).plans, plansOver(graph, true).plans, goal);
    prove(setting, doubtful, (entry) => entry.search.exhaust(middle, splitsOf(entry), fuseStrategy === 'exact'));
  } else {
    const { groups, history } = new CutSearch(setting, catalogue, graph, middle).runBaseline(fuseStrategy);
    [searched, convergence] = [wholeOrApart(groups), history];
    finishSingles(searched);
  }

  const [found, lowest] = [plansOver(searched), plansOver(graph, true)];
  const trees: FusionOutcome['trees'] = [];
  const numbers = new Map<Option, Map<number, number>>();
  const numberOf = ({ option, entry, nodes }: Part): number[] => {
    if (!option) return [];
    const own = numbers.get(option) ?? numbers.set(option, new Map()).get(option)!;
    if (!own.has(nodes[0]))
      own.set(nodes[0], trees.push(entry ? catalogue.treeFor(entry, option.tree) : option.tree) - 1);
    return [own.get(nodes[0])!];
  };
  const doubts = beating(found.plans, lowest.plans, goal);
  const isProven = graph.complete && found.complete && doubts.length === 0;
  return {
    plans: found.plans.map(({ energyPj, latencyCycles, plan }) => ({
      energyPj,
      latencyCycles,
      parts: plan().choices.flatMap(numberOf),
    })),
    trees,
    floor: isProven ? undefined : lowest.plans.map(({ energyPj, latencyCycles }) => ({ energyPj, latencyCycles })),
    isThinned:
      graph.complete &&
      doubts.every(({ plan }) =>
        plan().choices.every(({ option, entry, nodes }) => option ?? entry?.search.gaps ?? !singles[nodes[0]]),
      ),
    evaluations: setting.budget.spent,
    interrupted: setting.budget.interrupted,
    convergence,
  };
}

/** The graph that takes these groups in turn, each whole or layer by layer. */
function wholeOrApart(groups: number[][]): SegmentGraph {
  const apart = chainOf(groups.flat().map((node) => [node]));
  let to = 0;
  const whole = groups.map((nodes) => ({ from: to, to: (to += nodes.length), nodes }));
  const segments = [...apart.segments, ...whole.filter(({ nodes }) => nodes.length > 1)];
  return { ...apart, segments: segments.sort((a, b) => a.from - b.from) };
}

/** Those of `others` that would improve on the plans. */
function beating<T extends Cost>(plans: Cost[], others: T[], goal: Goal): T[] {
  const bar = new Frontier<Cost>(
    goal === 'product' ? {} : { weights: goal === 'front' ? [ENERGY, LATENCY] : [goal, goal] },
  );
  for (const plan of plans) bar.offer(plan);
  return others.filter((other) => !bar.excludes(other));
}

/** The groups whose bounds still promise a better plan. */
function unsettled(found: Cost[], lowest: (Cost & { plan(): Plan<Part> })[], goal: Goal): Entry[] {
  return beating(found, lowest, goal).flatMap(({ plan }) =>
    plan().choices.flatMap(({ option, entry }) => (option ? [] : (entry ?? []))),
  );
}

/** Searches the doubtful groups in full, while what is left of the budget could see all of them through. */
function prove({ budget }: Setting, doubtful: () => Entry[], exhaust: (entry: Entry) => void): void {
  for (;;) {
    const entries = [...new Map(doubtful().map((entry) => [entry.search, entry])).values()].filter(
      ({ search }) => !search.isExhausted,
    );
    const needed = entries.reduce((sum, { search }) => sum + search.leastProofEvaluations, 0);
    if (entries.length === 0 || budget.spent + needed > budget.most) return;
    for (const entry of entries) {
      exhaust(entry);
      if (budget.exhausted) return;
    }
  }
}
